"""e^{At} x for the quantum master equation (the paper's Section III), from a Krylov space of Z = (1 − γA)⁻¹.

Z suppresses whatever is faster than 1/γ, so a few dozen solves reach any time from about γ to 100 γ.
A space grows until the phonon distribution, its mean and the mean's slope stop changing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Complexes, Flags, Floats
from coolcore.solvers.block_tridiagonal import BlockTridiagonal, ShiftedInverse, Tick

KRYLOV_SIZE = 60
EXACT_PERIODS = 3
"""Later than this many periods, the ripple at the mode's frequency is averaged away."""
_TOLERANCE = 2e-6
_CHECK_EVERY = 4


class NotConverged(Exception):
    """No shift lets the state advance."""


@dataclass(frozen=True)
class PhononEvolution:
    probability: Floats
    """[time, level]"""
    slope: Floats
    """d⟨n⟩/dt at each time."""
    peak: Floats
    """The largest population of each Fock state, at intermediate times too."""


def _coefficients(hessenberg: Floats, shift: float, times: Floats, fastest: float) -> tuple[Floats, Floats]:
    """The state and its time derivative, at [time, basis vector]."""
    values, vectors = np.linalg.eig(hessenberg)
    weights = np.linalg.lstsq(vectors, np.eye(len(values))[0], rcond=1e-15)[0]
    rates: Complexes = (1 - 1 / np.where(np.abs(values) > 1e-100, values, 1e-100).astype(complex)) / shift
    # Nothing grows for long in a master equation. A growing rate is an artefact of components that decay at once.
    kept = (rates.real * times[:, None] < 20) & (rates.real * shift < 1) & (np.abs(rates.imag) < fastest)
    parts = np.where(kept, weights * np.exp(np.where(kept, rates * times[:, None], 0)), 0)
    return (parts @ vectors.T).real, (parts * rates @ vectors.T).real


class Propagator:
    """``read`` turns a state into the populations of ``levels``. The last factorisation is kept for reuse."""

    def __init__(
        self, system: BlockTridiagonal, read: Callable[[Floats], Floats], levels: Floats, omega: float, tick: Tick
    ) -> None:
        self._system, self._read, self._levels, self._omega, self._tick = system, read, levels, omega, tick
        self._shift, self._early = 0.0, EXACT_PERIODS * math.tau / omega
        self._inverse: ShiftedInverse | None = None

    def _factorised(self, shift: float) -> ShiftedInverse:
        if self._inverse is None or not 0.4 < shift / self._shift < 2.5:
            self._inverse = None  # so that two are never in memory at once
            self._inverse, self._shift = ShiftedInverse(self._system, shift, self._tick), shift
        return self._inverse

    def _space(
        self, state: Floats, shift: float, times: Floats, needed: Flags, fastest: float
    ) -> tuple[Flags, Floats, Floats, Callable[[int], Floats]]:
        """Which times converged, the populations and slopes there, and a function that gives the state."""
        solve, norm = self._factorised(shift), float(np.linalg.norm(state))
        basis, hessenberg = np.empty((KRYLOV_SIZE + 1, state.size)), np.zeros((KRYLOV_SIZE + 1, KRYLOV_SIZE))
        seen = np.empty((KRYLOV_SIZE, len(self._levels)))
        basis[0] = state.ravel() / norm
        last = np.zeros((len(times), KRYLOV_SIZE)), np.zeros((len(times), KRYLOV_SIZE))
        for size in range(1, KRYLOV_SIZE + 1):
            vector = basis[size - 1].reshape(state.shape)
            seen[size - 1] = norm * self._read(vector)
            new = solve(vector).ravel()
            for _ in range(2):
                overlaps = basis[:size] @ new
                new = new - overlaps @ basis[:size]
                hessenberg[:size, size - 1] += overlaps
            hessenberg[size, size - 1] = length = float(np.linalg.norm(new))
            if not math.isfinite(length):
                raise NotConverged
            closed = length < 1e-12
            basis[size] = new / max(length, 1e-12)
            if size % _CHECK_EVERY and not closed:
                continue
            now, speed = _coefficients(hessenberg[:size, :size], self._shift, times, fastest)
            change, means = now - last[0][:, :size], seen[:size] @ self._levels
            probability, slope = now @ seen[:size], speed @ means
            allowed = _TOLERANCE * (np.abs(now @ means) + 0.01)
            good = (
                (np.abs(change @ seen[:size]).sum(axis=1) < 10 * _TOLERANCE)
                & (np.abs(change @ means) < 3 * allowed)
                & (np.abs((speed - last[1][:, :size]) @ means) < 1e-4 * np.abs(slope) + allowed / times)
                & ((np.linalg.norm(change, axis=1) < 50 * _TOLERANCE) | math.isfinite(fastest))
            ) | closed
            good &= np.abs(probability.sum(axis=1) - seen[0].sum()) < 10 * _TOLERANCE
            if closed or good[needed].all():
                break
            last[0][:, :size], last[1][:, :size] = now, speed
        return good, probability, slope, lambda index: (norm * now[index] @ basis[:size]).reshape(state.shape)

    def evolve(self, state: Floats, times: Floats) -> PhononEvolution:
        """Follow ``state`` to these rising, positive times."""
        early, late = (self._march(state, part) for part in np.split(times, [np.searchsorted(times, self._early)]))
        return PhononEvolution(
            np.vstack([early.probability, late.probability]),
            np.append(early.slope, late.slope),
            np.maximum(early.peak, late.peak),
        )

    def _march(self, state: Floats, times: Floats) -> PhononEvolution:
        probability, slope = np.zeros((len(times), len(self._levels))), np.zeros(len(times))
        peak, clock, done, reach, failures = self._read(state), 0.0, 0, math.inf, 0
        while done < len(times):
            ahead = times[done:] - clock
            ahead = ahead[ahead <= 100 * max(ahead[0], clock / 10)]
            # Intermediate times serve as restart points, and show any population that reaches the last Fock states.
            way = min(ahead[-1], reach) * np.linspace(0, 1, 25)[1:]
            checked = np.unique(np.concatenate([ahead, way]))
            needed = np.isin(checked, ahead) if reach > ahead[-1] else checked <= reach
            shift = math.sqrt(min(max(ahead[0], way[-1] / 30), way[-1]) * way[-1]) / 8
            if exact := clock + way[-1] < self._early:
                shift = min((clock + way[-1]) / 8, 0.2 / self._omega) / 3**failures
            good, found, slopes, state_at = self._space(
                state, shift, checked, needed, math.inf if exact else self._omega / 2
            )
            places = np.searchsorted(checked, ahead)
            count = int(np.cumprod(good[places]).sum())
            probability[done : done + count], slope[done : done + count] = found[places[:count]], slopes[places[:count]]
            done += count
            usable = np.flatnonzero(good[: places[count] if count < len(ahead) else None])
            if not usable.size:
                reach, failures = min(way[-1], ahead[0]) / 4, failures + 1
                if failures > 8:
                    raise NotConverged
            else:
                step = float(checked[usable[-1]])
                peak = np.maximum(peak, found[usable].max(axis=0))
                state, clock = state_at(usable[-1]), clock + step
                reach = math.inf if count == len(ahead) else 2 * step
            del state_at  # it holds the basis
        return PhononEvolution(probability, slope, peak)
