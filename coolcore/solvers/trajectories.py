"""Sixteen trajectories at once of dx/dt = (L + Σ_l u_l(t) D_l) x, by fourth-order Runge-Kutta.

Mode μ moves as v_μ = a_μ cos(ω_μ t + θ_μ), and u_l = Σ_μ η_μl v_μ. The trajectories differ in a and θ,
and are the lanes of every vector operation. This is the fast path of ``imex.py`` for a small L that is not stiff.
"""

import math
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Complexes, Floats, Ints
from coolcore.base.jit import kernel
from coolcore.solvers.imex import LANES, Equation, Timing
from coolcore.solvers.lanes import aligned, fill, load, store


@dataclass(frozen=True)
class _System:
    """L and the D_l, two neighbouring rows at a time, since loads from memory limit the speed.

    A coherence is such a pair. Its decay, its detuning and its Doppler shift all act on the same two unknowns.
    L's arrays are flat and are read in order, which saves the kernel a sixth of its time.
    """

    blocks: Floats
    """[pair, 2, 2]: the diagonal blocks of L."""
    stops: Ints
    columns: Ints
    values: Floats
    """[entry, row of the pair]: the rest of L. The shorter row is filled up with zeros."""
    kind: Ints
    shifts: Floats
    """Σ u_l D_l turns a pair at the rate shifts[kind[pair]] · u."""
    observables: Floats
    """[beam + 1, unknown]: each beam's absorption, and one more observable to average."""
    rest: Floats


def _paired_system(liouvillian: Floats, photons: Floats, observables: Floats, rest: Floats) -> _System:
    """The coherences must come last. An idle unknown goes in front of an odd number of populations."""
    idle = (len(rest) % 2, 0)
    matrix = np.pad(np.where(np.abs(liouvillian) > 1e-15 * np.abs(liouvillian).max(), liouvillian, 0.0), idle)
    pairs = np.arange(len(matrix)).reshape(-1, 2)
    blocks = matrix[pairs[:, :, None], pairs[:, None]]
    matrix[pairs[:, :, None], pairs[:, None]] = 0.0
    lengths = np.count_nonzero(matrix, axis=1)[pairs].max(axis=1)
    kept = np.arange(len(matrix)) < lengths[:, None]
    columns = np.argsort(matrix == 0, axis=1, kind="stable")
    values = np.take_along_axis(matrix, columns, axis=1)
    columns, values = (np.stack([each[::2][kept], each[1::2][kept]], axis=1) for each in (columns, values))
    turns = np.pad(photons.T, (idle, (0, 0)))[::2]
    shifts, kind = np.unique(turns, axis=0, return_inverse=True)
    stops, columns, kind = (each.astype(np.int64).ravel() for each in (2 * lengths.cumsum(), columns * LANES, kind))
    observables = np.ascontiguousarray(np.pad(observables, ((0, 0), idle)))
    return _System(blocks.ravel(), stops, columns, values.ravel(), kind, shifts.copy(), observables, np.pad(rest, idle))


@kernel
def _integrate(
    blocks: Floats, stops: Ints, columns: Ints, values: Floats, kind: Ints, shifts: Floats, observables: Floats,
    rest: Floats, eta: Floats, spring: Floats, speed: Floats, gain: Floats, dt: float, settle: int, window: int,
    power: Floats, mean: Floats,
) -> None:  # fmt: skip
    size, (modes, beams), zero, third = len(rest), eta.shape, fill(0.0, LANES), fill(1 / 3, LANES)
    span = size * LANES
    y = aligned(4 * span)  # the state at each of the four stages
    v, u, seen = aligned(modes * LANES), aligned(beams * LANES), aligned((beams + 1) * LANES)
    shift, dv = aligned(len(shifts) * LANES), aligned(modes * LANES)
    for at in range(modes * LANES):
        v[at], dv[at] = speed[at], gain[at]
    for i in range(size):
        store(y, i * LANES, fill(rest[i], LANES))

    for step in range(-settle, window):
        for stage in range(4):
            # Stages 1 and 3 move half a step on. Stage 0 starts where the last stage 3 ended.
            if stage % 2 or (stage == 0 and step == -settle):
                for m in range(modes):
                    at = m * LANES
                    kicked = load(dv, at, LANES) - fill(spring[m], LANES) * load(v, at, LANES)
                    store(dv, at, kicked)
                    store(v, at, load(v, at, LANES) + kicked)
                for b in range(beams):
                    total = zero
                    for m in range(modes):
                        total = total + fill(eta[m, b], LANES) * load(v, m * LANES, LANES)
                    store(u, b * LANES, total)
                for k in range(len(shifts)):
                    total = zero
                    for b in range(beams):
                        total = total + fill(shifts[k, b], LANES) * load(u, b * LANES, LANES)
                    store(shift, k * LANES, total)

            source, advance = stage * span, fill(dt / 2 if stage < 2 else dt if stage == 2 else dt / 6, LANES)
            entry, one = np.uint64(0), np.uint64(1)  # unsigned, so that no index is checked for wrapping round
            for pair in range(len(stops)):
                i, j, rate = 2 * pair * LANES, (2 * pair + 1) * LANES, load(shift, kind[pair] * LANES, LANES)
                re, im = load(y, source + i, LANES), load(y, source + j, LANES)
                first = fill(blocks[4 * pair], LANES) * re + (fill(blocks[4 * pair + 1], LANES) + rate) * im
                second = fill(blocks[4 * pair + 3], LANES) * im + (fill(blocks[4 * pair + 2], LANES) - rate) * re
                while entry < np.uint64(stops[pair]):
                    first = first + fill(values[entry], LANES) * load(y, source + columns[entry], LANES)
                    second = second + fill(values[entry + one], LANES) * load(y, source + columns[entry + one], LANES)
                    entry += one + one
                for at, own, slope in ((i, re, first), (j, im, second)):
                    start = load(y, at, LANES)
                    if stage < 3:
                        store(y, source + span + at, start + advance * slope)
                    else:
                        # The stages' states hold the three earlier slopes, so no sum of those is kept.
                        middle = load(y, 2 * span + at, LANES) - start
                        moved = (load(y, span + at, LANES) - start) + (middle + middle) + (own - start)
                        store(y, at, start + third * moved + advance * slope)

        if step >= 0:
            hann = fill(2 * math.sin(math.pi * (step + 1) / window) ** 2 / window, LANES)
            for b in range(beams + 1):
                total = zero
                for i in range(size):
                    if observables[b, i] != 0:
                        change = load(y, i * LANES, LANES) - fill(rest[i], LANES)
                        total = total + fill(observables[b, i], LANES) * change
                store(seen, b * LANES, hann * total)
            store(mean, 0, load(mean, 0, LANES) + load(seen, beams * LANES, LANES))
            for m in range(modes):
                force = zero
                for b in range(beams):
                    force = force + fill(eta[m, b], LANES) * load(seen, b * LANES, LANES)
                store(power, m * LANES, load(power, m * LANES, LANES) + force * load(v, m * LANES, LANES))


class ExplicitTrajectories:
    """From the state at ``rest``."""

    def __init__(self, equation: Equation, rest: Floats) -> None:
        liouvillian = equation.liouvillian.toarray()
        self._system = _paired_system(liouvillian, equation.photons, equation.readouts, rest)
        self.fastest = float(np.abs(np.linalg.eigvals(liouvillian)).max())
        """The internal rate that a step must resolve."""

    def operations(self, modes: int, timing: Timing) -> int:
        """Roughly, the vector operations of one step."""
        system = self._system
        return 4 * (system.values.size + 4 * len(system.rest)) + modes * (5 + 3 * system.shifts.shape[1])

    def run(self, eta: Floats, omega: Floats, amplitudes: Complexes, timing: Timing) -> tuple[Floats, Floats]:
        """As ``ImplicitTrajectories.run``."""
        system, (dt, settle, window) = self._system, timing.grid()
        # The modes move in half steps by leapfrog, dv -= spring v and v += dv, which is exact with this spring.
        # They start one half step early, and gain is their dv then.
        turn = omega * dt / 2
        early = amplitudes * np.exp(-1j * turn * (2 * settle + 1))[:, None]
        spring, speed, gain = 4 * np.sin(turn / 2) ** 2, early.real, (-early * np.expm1(-1j * turn)[:, None]).real
        power, mean = np.zeros((len(omega), LANES)), np.full(LANES, system.observables[-1] @ system.rest)
        _integrate(
            system.blocks, system.stops, system.columns, system.values, system.kind, system.shifts,
            system.observables, system.rest, eta.copy(), spring, speed.flatten(), gain.flatten(),
            dt, settle, window, power, mean,
        )  # fmt: skip
        return power, mean
