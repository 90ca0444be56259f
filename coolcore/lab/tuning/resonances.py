"""Where a search starts. Cooling is good near resonances, which are planes in the space of settings.

A tone's detuning from a line, or two tones' from a dark resonance, is linear in the detunings and the field. So points
can be put on a resonance directly, and a local search can take short steps across it and long ones along it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from coolcore.base.arrays import Floats
from coolcore.cooling.ion.resonances import lambdas
from coolcore.lab.tuning.space import SearchSpace
from coolcore.model.light import driven_ion
from coolcore.model.motion import selected_mode

_MOST_RESONANCES = 16
_POINTS_PER_PATH = 24
_UNIT_STEP = 0.25
"""A local search's unit of length, as a share of each range."""
_NEAR = 4.0
"""How many widths from a resonance a point still belongs to it."""


@dataclass(frozen=True)
class ResonancePlane:
    """The points at which ``normal · point = offset``, to within about ``width``."""

    normal: Floats
    offset: float
    width: float

    def distance(self, point: Floats) -> float:
        """In widths."""
        return abs(float(self.normal @ point) - self.offset) / self.width

    def project(self, point: Floats, widths: float) -> Floats:
        """The point of the cube that is this far to one side of the resonance, or as near to that as can be."""
        for _ in range(len(point)):
            gap = self.offset + widths * self.width - self.normal @ point
            free = self.normal * np.where(gap * self.normal > 0, point < 1, point > 0)
            if not free.any():
                break
            point = np.clip(point + gap * free / (free @ free), 0, 1)
        return point


def find_resonances(space: SearchSpace) -> list[ResonancePlane]:
    """The resonances that cross the space and are narrow compared with it: dark ones first, then single lines."""
    # Off the centre, which could be a special angle at which some couplings vanish.
    middle = np.full(len(space.paths), 0.4871)
    setup = space.setup(middle)
    ion, mode_mhz = driven_ion(setup), float(selected_mode(space.base).omega[0]) / math.tau
    detunings = ion.line_detunings / math.tau
    slopes = np.zeros((*detunings.shape, len(middle)))
    for index, path in enumerate(space.paths):
        if path.endswith((".detuning_mhz", ".offset_mhz", "field.gauss")):
            moved = driven_ion(space.setup(middle + 0.25 * np.eye(len(middle))[index]))
            slopes[..., index] = (moved.line_detunings / math.tau - detunings) / 0.25
    pairs = sorted(lambdas(setup), key=lambda pair: pair.weak)
    found = [(np.subtract(*slopes[pair.tones, pair.upper, pair.lower]), pair.mismatch_mhz, mode_mhz) for pair in pairs]
    lines = sorted(np.argwhere(ion.couplings).tolist(), key=lambda line: line[1:])
    found += [(slopes[t, e, g], detunings[t, e, g], ion.widths[e] / math.tau + mode_mhz) for t, e, g in lines]
    resonances: list[ResonancePlane] = []
    for slope, mismatch, width_mhz in found:
        if (size := float(np.linalg.norm(slope))) < 8 * width_mhz or len(resonances) == _MOST_RESONANCES:
            continue
        resonance = ResonancePlane(slope / size, float(slope @ middle - mismatch) / size, width_mhz / size)
        crosses = resonance.distance(resonance.project(middle, 0.0)) < _NEAR
        if crosses and not any(_alike(resonance, known) for known in resonances):
            resonances.append(resonance)
    return resonances


def _alike(resonance: ResonancePlane, known: ResonancePlane) -> bool:
    sign = float(resonance.normal @ known.normal)
    return abs(sign) > 1 - 1e-9 and abs(sign * resonance.offset - known.offset) < known.width / 2 < resonance.width


def initial_points(space: SearchSpace, resonances: list[ResonancePlane], rng: np.random.Generator) -> list[Floats]:
    """The setup's own point, a Latin hypercube over the space, and as many points again near each resonance."""
    size = len(space.paths)

    def spread(count: int) -> Floats:
        # Optima often lie on a bound, so some points do too.
        return np.clip(1.1 * qmc.LatinHypercube(size, seed=rng).random(count) - 0.05, 0, 1)

    count = _POINTS_PER_PATH * max(size, 2)
    points = [space.start, *spread(count)]
    for resonance in resonances:
        # Most are well within a width. Light shifts and sidebands put some optima several widths out.
        sides = 0.1 * np.sinh(4.4 * (2 * qmc.LatinHypercube(1, seed=rng).random(count)[:, 0] - 1))
        points += [resonance.project(point, side) for point, side in zip(spread(count), sides, strict=True)]
    return points


def resonance_at(point: Floats, resonances: list[ResonancePlane]) -> int | None:
    """The index of the narrowest, and then the nearest, resonance that this point belongs to."""
    near = [index for index, resonance in enumerate(resonances) if resonance.distance(point) < _NEAR]
    return min(near, key=lambda index: resonances[index].width * (1 + resonances[index].distance(point)), default=None)


def step_matrix(point: Floats, resonances: list[ResonancePlane]) -> Floats:
    """A matrix whose columns are steps from this point that each change the cooling about as much."""
    steps = _UNIT_STEP * np.eye(len(point))
    if (index := resonance_at(point, resonances)) is not None:
        resonance = resonances[index]
        steps -= (_UNIT_STEP - resonance.width / 2) * np.outer(resonance.normal, resonance.normal)
    return steps
