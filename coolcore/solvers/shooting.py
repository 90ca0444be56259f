"""The periodic steady state of dx/dt = (L + Σ_l u_l(t) D_l) x for a large or sparse L, by shooting.

It gives the average over a period in the paper's Section II.
GMRES finds the state that one period of ``imex.py`` maps onto itself.
In an rf trap u(t) has two frequencies. The state is then sought at several phases of the rf, and one
period of the mode shifts those phases. The cost is proportional to the modulation index.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from coolcore.base.arrays import Complexes, Floats
from coolcore.base.linalg import sparse_lu
from coolcore.base.progress import checkpoint
from coolcore.solvers.gmres import Gmres
from coolcore.solvers.harmonics import Drive, fourier_cutoff
from coolcore.solvers.imex import LANES, Equation, Stepper

_RESIDUAL = 1e-4
"""The error that GMRES may leave, as a share of the response."""
_STEP_ERROR = 1e-3
"""The error that the steps may leave, as a share of the response."""
_STALE = 0.03
"""If halving the step leaves this share of the first residual, GMRES starts a new search space."""
_RF_TAIL = 3e-2
_MOST_HALVINGS = 5


class Shooting:
    """One mode driving one ion. ``at_rest`` gives the state at amplitude zero, at any phases of the rf."""

    def __init__(self, equation: Equation, drive: Drive, at_rest: Callable[[Floats], Floats]) -> None:
        self._equation, self._drive, self._at_rest = equation, drive, at_rest
        self._period, self._steppers = math.tau / drive.omega, dict[int, Stepper]()
        # 1 / (1 − e^{LT}) ≈ 1 − 1/LT undoes slow optical pumping, which would otherwise take most iterations.
        size = len(equation.partner)
        self._populations = equation.partner == np.arange(size)
        self._slow = sparse_lu(1e-7 * sparse.eye_array(size) - self._period * equation.liouvillian)
        self._eta = np.vstack([drive.eta, drive.excess])
        self._omega = np.append(drive.omega + drive.orders * drive.rf, drive.rf)
        self._reach = np.abs(self._eta @ equation.photons).max(axis=1)

    def _rf_index(self, s: float) -> float:
        return float(self._reach[-1] + 2 * s / self._drive.omega * self._reach[:-1] @ (self._drive.orders != 0))

    def _step_count(self, s: float) -> int:
        """A first guess, from the largest Doppler shift and the highest frequency in it."""
        drive = self._drive
        shift = 2 * s / drive.omega * self._reach[:-1] @ np.abs(self._omega[:-1]) + self._reach[-1] * drive.rf
        count = self._period * (0.4 * shift + 2.5 * drive.omega + drive.rf)
        return math.ceil(2 ** (math.ceil(2 * math.log2(count)) / 2))

    def _one_period(self, x: Floats, s: Floats, steps: int) -> tuple[Floats, Floats]:
        """x at [amplitude, rf phase, unknown] one period later, at the same phases, and the work done on the way."""
        if steps not in self._steppers:
            self._steppers[steps] = Stepper(self._equation, self._period / steps)
        drive, (count, phases, size) = self._drive, x.shape
        turns = np.exp(1j * math.tau / phases * np.outer(np.arange(phases), np.append(drive.orders, 1)))
        speeds: Complexes = np.append(
            np.outer(2 * s / drive.omega, self._omega[:-1]), np.full((count, 1), 1j * drive.rf), 1
        )
        amplitudes = (speeds[:, None] * turns).reshape(count * phases, -1)
        checkpoint()
        later, power, _ = self._steppers[steps].advance(
            x.reshape(-1, size), self._eta, self._omega, amplitudes, np.full(steps, 1 / steps)
        )
        later, work = later.reshape(x.shape), power[:, :-1] @ (1 / self._omega[:-1])
        if phases > 1:
            back = np.exp(-1j * drive.rf * self._period * np.arange(phases // 2 + 1))
            later = np.fft.irfft(np.fft.rfft(later, axis=1) * back[:, None], phases, axis=1)
        return later, work.reshape(count, phases).mean(axis=1)

    def _preconditioned(self, residual: Floats) -> Floats:
        # The trace is conserved. What rounding leaves of it must not be amplified.
        mean = residual.mean(axis=1)
        mean[:, 0] -= mean[:, self._populations].sum(axis=1)
        slow = self._slow.solve(mean.T).T
        return (residual + slow[:, None]).reshape(len(residual), -1)

    def _solve(self, s: Floats, phases: int) -> tuple[Floats, Floats]:
        """The work per unit time, and the share of the state in the last rf harmonic."""
        rest = self._at_rest(np.linspace(0, math.tau, phases, endpoint=False))[None]
        x, steps = rest.repeat(len(s), axis=0), self._step_count(float(s.max()))
        gmres, earlier, size = Gmres(len(s), rest.size, _RESIDUAL), np.full(len(s), np.nan), None
        change, failed = earlier, False

        def apply(y: Floats) -> tuple[Floats, Floats]:
            later, work = self._one_period(y.reshape(x.shape), s, steps)
            # A period keeps the trace, so without the last term nothing would hold it.
            trace = y.reshape(x.shape)[:, :, self._populations].sum(axis=2).mean(axis=1)
            return self._preconditioned(y.reshape(x.shape) - later) + np.outer(trace, rest), work

        for _ in range(_MOST_HALVINGS):
            later, work = self._one_period(x, s, steps)
            if self._reach[-1]:
                # The steps' own error at rest would swamp a small amplitude's response, so it is taken off.
                tiny = np.full(1, 1e-12 * s.min())
                drift, offset = self._one_period(rest, tiny, steps)
                later, work = later - (drift - rest), work - offset * s / tiny
            residual = self._preconditioned(later - x)
            # Not the preconditioned residual, in which one slow unknown can dwarf all that matter.
            size = np.minimum(np.linalg.norm(later - x, axis=(1, 2)), phases) if size is None else size
            if (np.linalg.norm(residual, axis=1) > _STALE * size).any():
                gmres = Gmres(len(s), rest.size, _RESIDUAL)
            update, work, scale = gmres.solve(apply, residual, work, size)
            x += update.reshape(x.shape)
            # Halving the step divides the error by 16, but far off resonance only by 2. Three steps tell which.
            change, last_change = np.abs(work - earlier), change
            falls = np.clip(np.nan_to_num(last_change / (change + 1e-100)), 2, 8)
            if (settled := change <= _STEP_ERROR * (falls - 1) * scale).all():
                break
            if np.isnan(scale).any():
                if failed:  # twice, so unstable steps were not the cause
                    break
                failed = True
                x, size = rest.repeat(len(s), axis=0), None
            earlier, steps = work, 2 * steps
        spectrum = np.linalg.norm(np.fft.rfft(x - rest, axis=1), axis=2)
        tail = spectrum[:, -1] / (np.linalg.norm(spectrum, axis=1) + 1e-300) * (phases > 1)
        return np.where(settled, work, np.nan), tail

    def response(self, s: Floats) -> Floats:
        """force · Re x_1 / s at each amplitude, as in ``periodic.py``. NaN where no affordable step passes."""
        found, falling = np.zeros(len(s)), np.argsort(-s)
        for batch in (falling[i : i + LANES] for i in range(0, len(s), LANES)):
            order = max(fourier_cutoff(self._rf_index(float(s[batch[0]]))) - 1, 1) if self._drive.rf else 0
            while True:
                work, tail = self._solve(s[batch], 2 * order + 1)
                if not tail.max() > _RF_TAIL:
                    break
                order += 1 + order // 3
            found[batch] = work * self._drive.omega / (2 * s[batch] ** 2)
        return found
