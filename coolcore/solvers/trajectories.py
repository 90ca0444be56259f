"""Sixteen trajectories at once of dx/dt = (L + Σ_l u_l(t) D_l) x, by fourth-order Runge-Kutta.

Mode μ moves as v_μ = a_μ cos(ω_μ t + θ_μ), and u_l = Σ_μ η_μl v_μ. The trajectories differ in a and θ,
and are the lanes of every vector operation.
"""

import math
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Complexes, Floats, Ints
from coolcore.solvers.jit import kernel
from coolcore.solvers.lanes import fill, load, store

LANES = 16


@dataclass(frozen=True)
class System:
    """L in sparse rows, and each D_l as what it is: a rotation of pairs of unknowns."""

    starts: Ints
    columns: Ints
    values: Floats
    partner: Ints
    kind: Ints
    shifts: Floats
    """Row i of Σ u_l D_l holds one entry, shifts[kind[i]] · u, in column partner[i]."""
    observables: Floats
    """[beam + 1, unknown]: each beam's absorption, and one more observable to average."""
    rest: Floats

    def operations(self, modes: int) -> int:
        """Roughly, the vector operations of one step."""
        return 4 * (len(self.values) + 5 * len(self.rest)) + modes * (5 + 3 * self.shifts.shape[1])


def sparse_system(liouvillian: Floats, doppler: Floats, observables: Floats, rest: Floats) -> System:
    rows, columns = np.nonzero(np.abs(liouvillian) > 1e-15 * np.abs(liouvillian).max())
    shifts, kind = np.unique(np.round(doppler.sum(axis=2).T), axis=0, return_inverse=True)
    starts = np.searchsorted(rows, np.arange(len(rest) + 1))
    partner = np.abs(doppler).sum(axis=0).argmax(axis=1)
    starts, columns, partner, kind = (a.ravel().astype(np.int64) for a in (starts, columns, partner, kind))
    values = liouvillian[rows, columns]
    return System(starts, columns, values, partner, kind, shifts.copy(), observables.copy(), rest.copy())


@kernel
def _integrate(
    starts: Ints, columns: Ints, values: Floats, partner: Ints, kind: Ints, shifts: Floats, observables: Floats,
    rest: Floats, eta: Floats, omega: Floats, cosine: Floats, sine: Floats, dt: float, settle: int, window: int,
    power: Floats, mean: Floats,
) -> None:  # fmt: skip
    size, (modes, beams), zero = len(rest), eta.shape, fill(0.0, LANES)
    span = size * LANES
    y = np.zeros(4 * span)  # the state, two stage buffers, and the sum that becomes the next state
    v, u, seen = np.zeros(modes * LANES), np.zeros(beams * LANES), np.zeros((beams + 1) * LANES)
    shift = np.zeros(len(shifts) * LANES)
    for i in range(size):
        store(y, i * LANES, fill(rest[i], LANES))
    phasor, turn = np.zeros((2, modes)), np.zeros((2, modes))
    for m in range(modes):
        turn[0, m], turn[1, m] = math.cos(omega[m] * dt / 2), math.sin(omega[m] * dt / 2)
        phasor[0, m], phasor[1, m] = math.cos(omega[m] * dt * settle), -math.sin(omega[m] * dt * settle)

    for step in range(-settle, window):
        for stage in range(4):
            # Stages 1 and 3 move half a step on. Stage 0 starts where the last stage 3 ended.
            if stage % 2 or (stage == 0 and step == -settle):
                for m in range(modes):
                    c, s = phasor[0, m], phasor[1, m]
                    if stage:
                        c, s = c * turn[0, m] - s * turn[1, m], s * turn[0, m] + c * turn[1, m]
                        phasor[0, m], phasor[1, m] = c, s
                    at = m * LANES
                    store(
                        v,
                        at,
                        load(cosine, at, LANES) * fill(c, LANES) - load(sine, at, LANES) * fill(s, LANES),
                    )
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

            source = 0 if stage == 0 else (2 - stage % 2) * span
            target = 0 if stage == 3 else (1 + stage % 2) * span
            so_far = 0 if stage == 0 else 3 * span
            weight = fill(dt / 6 if stage == 0 or stage == 3 else dt / 3, LANES)
            advance = fill(dt if stage == 2 else dt / 2, LANES)
            for i in range(size):
                slope = load(shift, kind[i] * LANES, LANES) * load(y, source + partner[i] * LANES, LANES)
                for entry in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                    slope = slope + fill(values[entry], LANES) * load(y, source + columns[entry] * LANES, LANES)
                total = load(y, so_far + i * LANES, LANES) + weight * slope
                if stage == 3:
                    store(y, i * LANES, total)
                else:
                    store(y, 3 * span + i * LANES, total)
                    store(y, target + i * LANES, load(y, i * LANES, LANES) + advance * slope)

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


@dataclass(frozen=True)
class Timing:
    step: float
    settle: float
    window: float

    @property
    def steps(self) -> float:
        return (self.settle + self.window) / self.step


def run(system: System, eta: Floats, omega: Floats, amplitudes: Complexes, timing: Timing) -> tuple[Floats, Floats]:
    """Hann-window averages of v_μ Σ_l η_μl absorption_l at [mode, lane], and of the last observable.

    ``amplitudes`` [mode, lane] are a e^{iθ} at the start of the window.
    """
    window = math.ceil(timing.window / timing.step)
    dt = timing.window / window
    power, mean = np.zeros((len(omega), LANES)), np.full(LANES, system.observables[-1] @ system.rest)
    _integrate(
        system.starts, system.columns, system.values, system.partner, system.kind, system.shifts,
        system.observables, system.rest, eta.copy(), omega.copy(), amplitudes.real.copy(), amplitudes.imag.copy(),
        dt, math.ceil(timing.settle / dt), window, power, mean,
    )  # fmt: skip
    return power, mean
