"""Where to look. Cooling is good along resonances, which are thin flat sheets in the space of settings.

A tone's detuning from a line, or two tones' from a dark resonance, is linear in the detunings and the field. So points
can be put on a resonance directly, and a local search can take short steps across it and long ones along it.
"""

import math
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.cooling.ion.resonances import lambdas
from coolcore.lab.tuning.space import Space
from coolcore.model.light import driven_ion
from coolcore.model.motion import selected_mode

_MOST_RIDGES = 16
_POINTS_PER_PATH = 24
_STRIDE = 0.25
"""A local search's unit of length, as a share of each range."""
_NEAR = 4.0
"""How many widths from a ridge a point still belongs to it."""


@dataclass(frozen=True)
class Ridge:
    """The points at which ``normal · point = offset``, to within about ``width``."""

    normal: Floats
    offset: float
    width: float

    def distance(self, point: Floats) -> float:
        """In widths."""
        return abs(float(self.normal @ point) - self.offset) / self.width

    def project(self, point: Floats, widths: float) -> Floats:
        """The point of the cube that is this far to one side of the ridge, or as near to that as can be."""
        for _ in range(len(point)):
            gap = self.offset + widths * self.width - self.normal @ point
            free = self.normal * np.where(gap * self.normal > 0, point < 1, point > 0)
            if not free.any():
                break
            point = np.clip(point + gap * free / (free @ free), 0, 1)
        return point


def find_ridges(space: Space) -> list[Ridge]:
    """The resonances that cross the space and are thin within it: dark ones first, then single lines."""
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
    ridges: list[Ridge] = []
    for slope, mismatch, width_mhz in found:
        if (size := float(np.linalg.norm(slope))) < 8 * width_mhz or len(ridges) == _MOST_RIDGES:
            continue
        ridge = Ridge(slope / size, float(slope @ middle - mismatch) / size, width_mhz / size)
        crosses = ridge.distance(ridge.project(middle, 0.0)) < _NEAR
        if crosses and not any(_alike(ridge, known) for known in ridges):
            ridges.append(ridge)
    return ridges


def _alike(ridge: Ridge, known: Ridge) -> bool:
    sign = float(ridge.normal @ known.normal)
    return abs(sign) > 1 - 1e-9 and abs(sign * ridge.offset - known.offset) < known.width / 2 < ridge.width


def latin_hypercube(rng: np.random.Generator, count: int, dimensions: int) -> Floats:
    """Points in the unit cube, of which one falls in each of ``count`` equal slices of every axis."""
    slices = rng.permuted(np.tile(np.arange(count), (dimensions, 1)), axis=1).T
    return (slices + rng.random(slices.shape)) / count


def first_points(space: Space, ridges: list[Ridge], rng: np.random.Generator) -> list[Floats]:
    """The setup's own point, points all over the space, and as many again about each ridge."""
    size = len(space.paths)

    def spread(count: int) -> Floats:
        # Optima often lie on a bound, so some points do too.
        return np.clip(1.1 * latin_hypercube(rng, count, size) - 0.05, 0, 1)

    count = _POINTS_PER_PATH * max(size, 2)
    points = [space.start, *spread(count)]
    for ridge in ridges:
        # Most are well within a width. Light shifts and sidebands put some optima several widths out.
        sides = 0.1 * np.sinh(4.4 * (2 * latin_hypercube(rng, count, 1)[:, 0] - 1))
        points += [ridge.project(point, side) for point, side in zip(spread(count), sides, strict=True)]
    return points


def ridge_of(point: Floats, ridges: list[Ridge]) -> int | None:
    """The index of the thinnest, and then the nearest, ridge that this point belongs to."""
    near = [index for index, ridge in enumerate(ridges) if ridge.distance(point) < _NEAR]
    return min(near, key=lambda index: ridges[index].width * (1 + ridges[index].distance(point)), default=None)


def strides(point: Floats, ridges: list[Ridge]) -> Floats:
    """A matrix whose columns are steps from this point that each change the cooling about as much."""
    steps = _STRIDE * np.eye(len(point))
    if (index := ridge_of(point, ridges)) is not None:
        ridge = ridges[index]
        steps -= (_STRIDE - ridge.width / 2) * np.outer(ridge.normal, ridge.normal)
    return steps
