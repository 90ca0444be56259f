"""Sixteen trajectories at once of dx/dt = (L + Σ_l u_l(t) D_l) x, by fourth-order Runge-Kutta.

Mode μ moves as v_μ = a_μ cos(ω_μ t + θ_μ), and u_l = Σ_μ η_μl v_μ. The trajectories differ in a and θ
(the paper's Section VI), and are the lanes of every vector operation.
This is the fast path of ``imex.py`` for a small L that is not stiff.
"""

import math

import numpy as np

from coolcore.base.arrays import Complexes, Floats
from coolcore.base.jit import kernel
from coolcore.solvers.imex import LANES, Equation, Timing
from coolcore.solvers.lanes import aligned, fill, load, store
from coolcore.solvers.runge_kutta import PairedRows, paired_rows, set_doppler_shifts, take_stage, with_idle_unknown


@kernel
def _integrate(
    rows: PairedRows, rest: Floats, eta: Floats, spring: Floats, speed: Floats, gain: Floats, dt: float, settle: int,
    window: int, power: Floats, mean: Floats,
) -> None:  # fmt: skip
    blocks, stops, columns, values, kind, photons, readouts = rows
    size, (modes, beams), zero = len(rest), eta.shape, fill(0.0, LANES)
    y = aligned(4 * size * LANES)  # the state at each of the four stages
    v, u, seen = aligned(modes * LANES), aligned(beams * LANES), aligned((beams + 1) * LANES)
    shift, dv = aligned(len(photons) * LANES), aligned(modes * LANES)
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
                set_doppler_shifts(photons, u, shift, LANES)
            take_stage(blocks, stops, columns, values, kind, shift, y, 0, stage, dt, LANES)

        if step >= 0:
            hann = fill(2 * math.sin(math.pi * (step + 1) / window) ** 2 / window, LANES)
            for b in range(beams + 1):
                total = zero
                for i in range(size):
                    if readouts[b, i] != 0:
                        change = load(y, i * LANES, LANES) - fill(rest[i], LANES)
                        total = total + fill(readouts[b, i], LANES) * change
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
        self._rows, self._rest = paired_rows(equation, LANES), with_idle_unknown(rest)
        self.fastest = float(np.abs(np.linalg.eigvals(equation.liouvillian.toarray())).max())
        """The internal rate that a step must resolve."""

    def operations(self, modes: int, timing: Timing) -> int:
        """Roughly, the vector operations of one step."""
        return 4 * (self._rows.values.size + 4 * len(self._rest)) + modes * (5 + 3 * self._rows.photons.shape[1])

    def run(self, eta: Floats, omega: Floats, amplitudes: Complexes, timing: Timing) -> tuple[Floats, Floats]:
        """As ``ImplicitTrajectories.run``."""
        dt, settle, window = timing.grid()
        # The modes move in half steps by leapfrog, dv -= spring v and v += dv, which is exact with this spring.
        # They start one half step early, and gain is their dv then.
        turn = omega * dt / 2
        early = amplitudes * np.exp(-1j * turn * (2 * settle + 1))[:, None]
        spring, speed, gain = 4 * np.sin(turn / 2) ** 2, early.real, (-early * np.expm1(-1j * turn)[:, None]).real
        power, mean = np.zeros((len(omega), LANES)), np.full(LANES, self._rows.readouts[-1] @ self._rest)
        motion = eta.copy(), spring, speed.flatten(), gain.flatten()
        _integrate(self._rows, self._rest, *motion, dt, settle, window, power, mean)
        return power, mean
