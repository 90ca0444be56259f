"""The shape of lowest energy, by basin hopping from a fixed seed. Units are those of ``potential``."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from coolcore.base.arrays import Floats
from coolcore.model.trap.chain import line_along
from coolcore.model.trap.descent import minimise_energy
from coolcore.model.trap.potential import energy, gradient, hessian

_SAME_ENERGY = 1e-10
"""Relative. Mirror images of one shape agree better than this."""
_TEMPERATURE = 0.005
"""A hop that raises the energy by this share of two neighbours' Coulomb energy is taken with probability 1/e."""


@dataclass(frozen=True)
class Shape:
    positions: Floats
    """[ion, axis]"""
    gap: float
    """How far above it the next shape lies, or infinity if none was found within reach."""


def polished(positions: Floats, springs: Floats) -> Floats:
    """A nearby minimum to full precision, by Newton's method, modified so that it leaves saddle points."""
    limit = 0.1 * _spacing(positions)
    for _ in range(100):
        slope, curvature = gradient(positions, springs).ravel(), hessian(positions, springs)
        flat = 1e-11 * springs.min()
        try:
            step = -linalg.cho_solve(linalg.cho_factor(curvature + flat * np.eye(len(slope))), slope)
        except linalg.LinAlgError:
            values, vectors = np.linalg.eigh(curvature)
            along = -(slope @ vectors) / (np.abs(values) + flat)
            push = limit * min(1, math.sqrt(abs(values[0]) / springs.min()))
            along[0] = math.copysign(max(abs(along[0]), push), along[0])
            step = vectors @ along
        largest = np.abs(step).max()
        positions = positions + step.reshape(-1, 3) * (limit / max(largest, limit))
        if largest < 1e-9 * limit:
            break
    return positions


def _spacing(positions: Floats) -> float:
    """The median distance to the nearest neighbour."""
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    return float(np.median(np.partition(distances, 1, axis=1)[:, 1]))


def _relaxed(positions: Floats, springs: Floats, spacing: float) -> tuple[float, Floats]:
    flat = positions.T.flatten()
    return minimise_energy(flat, springs.T.flatten(), spacing, 1e-5 / spacing**2), flat.reshape(3, -1).T


def _hop(positions: Floats, springs: Floats, spacing: float, random: np.random.Generator) -> Floats:
    """Shake every ion, move one into a gap elsewhere, or exchange two of different species."""
    moved, choice = positions + 0.01 * spacing * random.normal(size=positions.shape), random.random()
    one = random.integers(len(moved))
    unlike = np.flatnonzero(springs[:, 0] != springs[one, 0])
    if len(unlike) and choice < 0.5:
        other = random.choice(unlike)
        moved[[one, other]] = moved[[other, one]]
    elif random.random() < 0.5:
        moved[one] = moved[random.integers(len(moved))] + 0.5 * spacing * random.normal(size=3)
    else:
        moved += random.uniform(0.15, 0.5) * spacing * random.normal(size=moved.shape)
    return moved


def _minima(springs: Floats, walks: int, hops: int, seed: int) -> Iterator[tuple[float, Floats]]:
    """The first run starts from a perfect zigzag, since random starts end in zigzags with kinks."""
    random, count = np.random.default_rng(seed), len(springs)
    weakest, second, _ = np.argsort(springs.mean(axis=0), kind="stable")
    start = line_along(weakest, springs)
    spacing = _spacing(start)
    start[:, second] = 0.2 * spacing * (-1) ** np.arange(count)
    start += 1e-3 * spacing * random.normal(size=start.shape)
    level, positions = _relaxed(start, springs, spacing)
    spacing, extent = _spacing(positions), positions.std(axis=0)
    for walk in range(walks):
        if walk:
            level, positions = _relaxed((extent + 0.2 * spacing) * random.normal(size=start.shape), springs, spacing)
        yield level, positions
        for _ in range(hops):
            trial = _relaxed(_hop(positions, springs, spacing, random), springs, spacing)
            yield trial
            if trial[0] < level + random.exponential(_TEMPERATURE / spacing):
                level, positions = trial


def _effort(springs: Floats) -> tuple[int, int]:
    """How many runs of basin hopping, and how many hops in each. Only the ions decide, so the result is repeatable."""
    count, mixed = len(springs), np.ptp(springs[:, 0]) > 0
    total = min(8 * count * (3 if mixed else 1), 400, 40_000 // count)
    return 4, total // 4


def lowest_shape(springs: Floats, reach: float, seed: int = 0) -> Shape:
    """The lowest minimum found, and the gap to the next if that is under ``reach``."""
    found = sorted(_minima(springs, *_effort(springs), seed), key=lambda minimum: minimum[0])
    best = polished(found[0][1], springs)
    lowest, seen, tries = energy(best, springs), found[0][0], 0
    for level, positions in found[1:]:
        if level - lowest > reach or tries == 3:
            break
        if level - seen > _SAME_ENERGY * lowest:
            # A descent may have stopped short on a flat slope, so only a polished minimum counts as another shape.
            rival, seen, tries = polished(positions, springs), level, tries + 1
            gap = energy(rival, springs) - lowest
            if abs(gap) > _SAME_ENERGY * lowest:
                return Shape(best if gap > 0 else rival, abs(gap) if abs(gap) < reach else math.inf)
    return Shape(best, math.inf)
