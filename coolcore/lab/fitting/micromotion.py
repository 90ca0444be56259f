"""What a fit of ``crystal.micromotion_nm`` says: each beam's modulation index, and how well the direction is known."""

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.model.motion import wavevectors
from coolcore.setups.schema import Setup

PATHS = tuple(f"crystal.micromotion_nm.{axis}" for axis in range(3))


def modulation_indices(
    setup: Setup, paths: list[str], covariance: Floats
) -> tuple[dict[str, float] | None, dict[str, float] | None]:
    """|k·a| of each beam, and its standard error. None for both if no micromotion was fitted."""
    if setup.crystal is None or not set(paths) & set(PATHS):
        return None, None
    k, names = wavevectors(setup), [beam.name for beam in setup.beams]
    slopes = k @ np.equal.outer(PATHS, paths)
    errors = np.sqrt(np.einsum("bi,ij,bj->b", slopes, covariance, slopes))
    indices = np.abs(k @ (setup.crystal.micromotion_nm or (0.0,) * 3))
    return dict(zip(names, indices.tolist(), strict=True)), dict(zip(names, errors.tolist(), strict=True))


def direction_warnings(setup: Setup, paths: list[str]) -> list[str]:
    """A warning if the scan cannot fix the micromotion's direction. A beam senses only the component along itself."""
    varied = [axis for axis, path in zip("xyz", PATHS, strict=True) if path in paths]
    if not varied:
        return []
    k = wavevectors(setup)
    spread = np.linalg.svd(k / np.linalg.norm(k, axis=1, keepdims=True), compute_uv=False)
    if (seen := int((spread > 0.03).sum())) < 3:
        cause = f"the beams lie {'along one line' if seen == 1 else 'in one plane'}, and see no motion across it"
    elif len(varied) < 3:
        cause = f"only its {' and '.join(varied)} part{'s were' if len(varied) > 1 else ' was'} varied"
    else:
        return []
    return [f"The scan gives each beam's modulation index, but cannot fix the micromotion's direction: {cause}."]
