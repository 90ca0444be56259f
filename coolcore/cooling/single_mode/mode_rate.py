"""W_SC(n) of one oscillating mode (the paper's Section II), summed over the coolant ions."""

import math
from dataclasses import dataclass, field

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError
from coolcore.base.progress import duration_text
from coolcore.cooling.ion.in_motion import in_motion
from coolcore.cooling.ion.micromotion import modulation_index
from coolcore.cooling.ion.response import MODERATE_INDEX, Response, shooting_seconds
from coolcore.cooling.ion.rest import PER_MS, AtRest, for_modes
from coolcore.model.motion import Motion, equal_rows
from coolcore.solvers.harmonics import Drive, fourier_cutoff, periodic_state

MAX_N = 1e6
MAX_INDEX = 3000.0
"""The largest modulation index β = 2η√n that is solved. Time and memory are proportional to it."""
MAX_SECONDS = 600.0


def index_per_root_n(rest: AtRest, motion: Motion) -> Floats:
    """β / √n for each mode, of the coherence and the coolant ion that feel it most."""
    return np.asarray(2 * modulation_index(rest.generator, motion.eta).max(axis=1))


@dataclass
class _Sites:
    """Coolant ions whose η differ only by a factor b, so that one solver serves them: W(n) = Σ b² w(b² n)."""

    drive: Drive
    factors: Floats
    counts: Floats
    solvers: dict[bool, tuple[float, Response]] = field(default_factory=dict)
    """For moderate amplitudes and for large ones, each with the amplitude up to which it holds."""

    def _solver(self, rest: AtRest, reach: float, moderate: bool) -> Response:
        if rest.requirements is None and not self.solvers:  # its unknowns are exact at any amplitude
            self.solvers[moderate] = math.inf, Response(rest, self.drive)
        elif moderate not in self.solvers or reach > self.solvers[moderate][0]:
            drive = self.drive
            speeds = np.abs(1 + drive.orders * drive.rf / drive.omega) * np.abs(drive.eta).max(axis=1)
            secular = len(speeds) // 2
            fastest = reach * speeds.sum() / speeds[secular]
            oscillating = in_motion(rest, drive.eta[secular], drive.omega, fastest, generous=moderate)
            self.solvers[moderate] = reach, Response(oscillating, drive)
        return self.solvers[moderate][1]

    def response(self, rest: AtRest, s: Floats, moderate_s: float) -> Floats:
        amplitudes = s[:, None] * self.factors
        if rest.dense or rest.requirements is None:
            values = self._solver(rest, float(s.max()), False).at(amplitudes.ravel()).reshape(amplitudes.shape)
        else:
            values = np.zeros(amplitudes.shape)
            for moderate in (True, False):
                if (part := (amplitudes <= moderate_s) == moderate).any():
                    values[part] = self._solver(rest, float(amplitudes[part].max()), moderate).at(amplitudes[part])
        return values @ (self.counts * self.factors**2)


def _sites(motion: Motion) -> list[_Sites]:
    if len(motion.excess) == 1 and not motion.rf:  # one ion needs no sorting
        return [_Sites(Drive(float(motion.omega[0]), motion.eta[0], 0.0, motion.excess[0]), np.ones(1), np.ones(1))]
    eta, excess, counts = motion.distinct_sites()
    eta, omega = eta[:, 0], float(motion.omega[0])
    sizes = np.abs(eta[:, eta.shape[1] // 2]).max(axis=1)
    moves = np.flatnonzero(sizes)
    kinds = equal_rows(np.hstack([(eta[moves] / sizes[moves, None, None]).reshape(len(moves), -1), excess[moves]]))
    found = []
    for members in (moves[kind] for kind in kinds):
        top = members[sizes[members].argmax()]
        # An rf that modulates nothing here, as on the axis of a well compensated trap, can be left out.
        secular = eta[top, eta.shape[1] // 2]
        drive = Drive(omega, eta[top], motion.rf, excess[top])
        if np.count_nonzero(eta[top]) == np.count_nonzero(secular) and not excess[top].any():
            drive = Drive(omega, secular[None], 0.0, excess[top])
        found.append(_Sites(drive, sizes[members] / sizes[top], counts[members]))
    return found


class SingleMode:
    def __init__(self, rest: AtRest, motion: Motion) -> None:
        self.index_per_root_n = 0.0 if rest.dark else float(index_per_root_n(rest, motion)[0])
        self._rest, self._omega, self._rounding = rest, float(motion.omega[0]), rest.rounding_per_ms(motion)[0]
        self._motion, self._sites = motion, _sites(motion) if self.index_per_root_n else []
        self.is_quick = not self._sites or (bool(rest.dense) and not any(sites.drive.rf for sites in self._sites))
        """Whether the dense fast path serves it."""

    def seconds(self, n: float) -> float:
        """An estimate for sixteen values of W near n, away from the dense fast path."""
        total, generator = 0.0, self._rest.generator
        for sites in () if self.is_quick else self._sites:
            drive = sites.drive
            indices = 2 * np.sqrt(n) * modulation_index(generator, drive.eta)
            rf_index = indices @ (drive.orders != 0) + modulation_index(generator, drive.excess)
            each = shooting_seconds(generator.size, indices[len(indices) // 2], drive.rf / drive.omega, rf_index)
            total += len(sites.factors) * each
        return total

    def _check(self, n: float) -> None:
        if (index := self.index_per_root_n * np.sqrt(n)) > MAX_INDEX:
            raise InputError(
                f"At n = {n:g} the light's phase has a modulation index of {index:.0f}, past the limit of "
                f"{MAX_INDEX:g}. With this η, n can be at most {(MAX_INDEX / self.index_per_root_n) ** 2:.3g}."
            )
        if (seconds := self.seconds(n)) > MAX_SECONDS:
            raise InputError(
                f"With {self._rest.generator.size} unknowns, W at n = {n:g} would take about {duration_text(seconds)}, "
                f"past the limit of {duration_text(MAX_SECONDS)}. Ask for a lower n."
            )

    def rate_per_ms(self, n: Floats) -> Floats:
        if not self._sites:
            return np.zeros(len(n))
        self._check(n.max())
        s, rest = self._omega * np.sqrt(n), for_modes(self._rest, self._motion)
        moderate = 1.001 * MODERATE_INDEX * self._omega / self.index_per_root_n
        rate = -2 * PER_MS * self._omega * sum(sites.response(rest, s, moderate) for sites in self._sites)
        if not np.isfinite(rate).all():
            failed = n[~np.isfinite(rate)].min()
            raise InputError(f"The periodic steady state does not converge at n = {failed:g} for this setup.")
        return np.asarray(np.where(np.abs(rate) > self._rounding, rate, 0.0))

    def through_period(self, n: float, phase: Floats) -> tuple[Floats, Floats]:
        """The force and the fluorescence at phases ωt of a velocity ∝ cos ωt, with micromotion left out.

        The force is Σ η × photons absorbed per ms, and dn/dt is 2√n cos ωt times it. The fluorescence is the photons
        per µs from one of the coolant ions that move most.
        """
        self._check(n)
        rest, force, most = self._rest, np.zeros(len(phase)), 0.0
        photons = np.full(len(phase), rest.generator.emission(rest.state).sum())
        for sites in self._sites:
            secular = sites.drive.eta[len(sites.drive.eta) // 2]
            generator = in_motion(rest, secular, self._omega, self._omega * np.sqrt(n)).generator
            for eta, count in zip(np.outer(sites.factors, secular), sites.counts, strict=True):
                index = 2 * np.sqrt(n) * modulation_index(generator, eta)
                drive, cutoff = generator.doppler(2 * np.sqrt(n) * eta), fourier_cutoff(index) + 4
                harmonics, _, state = periodic_state(
                    generator.deflated, generator.source, drive, self._omega, cutoff, 1e-4
                )
                waves = harmonics.at(phase - np.pi / 2)
                force += count * waves @ (state @ (eta @ generator.absorption))
                if index > most:
                    most, photons = float(index), waves @ (state @ generator.population_of(generator.ion.widths))
        return PER_MS * force, np.maximum(photons, 0.0)
