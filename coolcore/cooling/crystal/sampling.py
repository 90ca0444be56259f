"""Trajectories of a crystal with many modes moving: their timing, their phases and their cost."""

import math
from dataclasses import replace

import numpy as np

from coolcore.base.arrays import Complexes, Floats, Ints
from coolcore.base.errors import InputError
from coolcore.base.progress import checkpoint
from coolcore.cooling.ion.in_motion import in_motion
from coolcore.cooling.ion.micromotion import modulation_index
from coolcore.cooling.ion.response import equation_of
from coolcore.cooling.ion.rest import PER_MS, AtRest, for_modes
from coolcore.cooling.ion.thermal_modes import bands
from coolcore.model.motion import Motion
from coolcore.solvers.imex import LANES, ImplicitTrajectories, Timing
from coolcore.solvers.trajectories import ExplicitTrajectories

_SECONDS_PER_OPERATION = 1.2e-9
_TRIED_SHARES = (1.0, 0.1)
_PROBE_INDEX = 1e-5
"""A mode at rest is given this modulation index, since its rate is its response to a small motion."""


def in_thermal_motion(rest: AtRest, motion: Motion, n: Floats) -> AtRest:
    """On unknowns that hold for the Doppler shifts of these occupancies, along each of their main directions."""
    rest = for_modes(rest, motion)
    if rest.requirements is None or not n[motion.coupled].any():
        return rest
    main = bands(motion, n, np.arange(len(motion.excess)), 3)
    for omega, speeds in zip(main.omega.tolist(), main.speeds, strict=True):
        rest = in_motion(rest, speeds[len(speeds) // 2], omega, 1.5)
    return rest


class Sampler:
    """Runs groups of sixteen trajectories, for each kind of coolant site.

    ``typical`` is the occupancy vector for which the timing is chosen.
    """

    def __init__(self, rest: AtRest, motion: Motion, typical: Floats) -> None:
        rest = in_thermal_motion(rest, motion, typical)
        generator, self._motion = rest.generator, motion
        self._site_eta, self._excess, self._counts = motion.distinct_sites()
        indices = modulation_index(generator, self._site_eta)
        self._eta = indices.sum(axis=2)
        """[site, mode], of the coherence that feels the mode most."""
        self._shifts = 2 * (np.abs(self._site_eta @ generator.photons).max(axis=3) * np.abs(motion.frequencies)).sum(
            axis=2
        )
        self._rf_shift = motion.rf * float(np.abs(self._excess @ generator.photons).max())
        self.active = self._eta.any(axis=0) & (not rest.dark)
        self._least_n = np.where(self.active, (_PROBE_INDEX / np.maximum(2 * self._eta.max(axis=0), 1e-100)) ** 2, 0.0)
        self._typical = self.raised(typical)
        self._turns = [self._phase_turns(eta * np.sqrt(self._typical)) for eta in self._eta]
        omega = motion.omega[self.active] if self.active.any() else motion.omega
        window = math.tau * max(4 / omega.min(), 32 / float(np.median(omega)))
        has_rf = self._rf_shift or np.count_nonzero(indices) > np.count_nonzero(self._eta)
        resolving = 1 / max(4 * omega.max(), 4 * motion.rf * bool(has_rf))

        # Explicit steps are the cheaper, unless a large detuning or splitting makes them far more.
        equation = equation_of(generator)
        self._engine: ExplicitTrajectories | ImplicitTrajectories = ImplicitTrajectories(equation, rest.state)
        if rest.dense:
            explicit = ExplicitTrajectories(equation, rest.state)
            steps = [
                min(self._stable_step(self._typical, each.fastest), resolving) for each in (explicit, self._engine)
            ]
            self._engine = explicit if steps[1] < 4 * steps[0] else self._engine
        step = min(self._stable_step(self._typical, self._engine.fastest), resolving)
        # Trajectories start without micromotion, and take longer to forget that than a small secular motion.
        self.timing = Timing(step, (9 if self._rf_shift else 5) / rest.relaxation, window)

    def raised(self, n: Floats) -> Floats:
        """The occupancies that are really run."""
        return np.maximum(n, self._least_n)

    def _stable_step(self, n: Floats, fastest: float) -> float:
        shifts = self._shifts * np.sqrt(n)
        doppler = np.minimum(shifts.sum(axis=1), 3 * np.linalg.norm(shifts, axis=1)).max()
        return 2.4 / max(fastest + float(doppler) + self._rf_shift, 1e-300)

    def _phase_turns(self, index: Floats) -> Ints:
        """k_μ in the phases θ_μ + 2π j k_μ / 16 of trajectories j = 0 ... 15.

        Two modes with different k cancel out of each other's rates, so neighbours in frequency get
        different ones. If some modes are far weaker than the rest, they take the odd k and the rest
        the even: then j and j + 8 differ only in the weak modes' sign, and all that the strong
        modes do on their own cancels too.
        """
        turns, order = np.zeros(len(index), np.int64), np.argsort(self._motion.omega, kind="stable")
        order = order[index[order] > 0]
        weak = index[order] < 0.02 * np.linalg.norm(index)
        turns[order] = 1 + np.arange(len(order)) % (LANES - 1)
        if weak.any():
            turns[order[weak]] = 1 + 2 * np.arange(weak.sum())
            turns[order[~weak]] = 2 + 2 * np.arange((~weak).sum())
        return turns

    def run(self, site: int, alpha: Complexes, timing: Timing) -> tuple[Floats, Floats]:
        """dn/dt per ms at [mode, lane] and the excited population, for coherent amplitudes at [mode, lane]."""
        modes, orders = np.nonzero(self._site_eta[site].any(axis=2))
        omega, eta = self._motion.frequencies[modes, orders], self._site_eta[site, modes, orders]
        speeds = 2 * omega[:, None] * alpha[modes]
        if self._excess[site].any():
            omega, eta = np.append(omega, self._motion.rf), np.vstack([eta, self._excess[site]])
            speeds = np.vstack([speeds, np.full(LANES, 1j * self._motion.rf)])
        step = min(timing.step, self._stable_step(np.abs(alpha).max(axis=1) ** 2, self._engine.fastest))
        for _ in range(4):
            checkpoint()
            power, excited = self._engine.run(eta, omega, speeds, replace(timing, step=step))
            if (np.abs(excited) < 1.001).all():
                rates = np.zeros(alpha.shape)
                np.add.at(rates, modes, (PER_MS * power / omega[:, None])[: len(modes)])
                return rates, excited
            step /= 2
        raise InputError("The trajectories are unstable at every step size that was tried for this setup.")

    def _site_rates(self, site: int, n: Floats, phases: Floats, timing: Timing) -> Floats:
        angles = phases[:, None] + math.tau / LANES * np.outer(self._turns[site], np.arange(LANES))
        return -self.run(site, np.sqrt(n)[:, None] * np.exp(1j * angles), timing)[0].mean(axis=1) / np.maximum(
            n, 1e-300
        )

    def rates(self, n: Floats, rng: np.random.Generator) -> Floats:
        """One unbiased estimate of every W_μ(n), per ms, from one group at each site."""
        n, total = self.raised(n), np.zeros(len(n))
        for site in np.flatnonzero(self._eta.any(axis=1) & self.active.any()).tolist():
            total += self._counts[site] * self._site_rates(site, n, rng.uniform(0, math.tau, len(n)), self.timing)
        return total

    def thermal_excitation(self, rng: np.random.Generator) -> Floats:
        """The mean excited population per ion, in sixteen independent thermal draws."""
        shape = (len(self._typical), LANES)
        alpha = np.sqrt(self._typical / 2)[:, None] * (rng.normal(size=shape) + 1j * rng.normal(size=shape))
        return (
            self._counts @ [self.run(i, alpha, self.timing)[1] for i in range(len(self._counts))] / self._counts.sum()
        )

    def _agree(self, refined: Floats, current: Floats, tolerance: float) -> bool:
        if self._rf_shift:  # the steps' error on the micromotion is the same for every mode, and shows in the slowest
            sizes = np.maximum(np.abs(refined), 0.01 * np.abs(refined).max())
            return bool((np.abs(refined - current) <= 3 * tolerance * sizes).all())
        return bool(np.linalg.norm(refined - current) <= tolerance * np.linalg.norm(refined))

    def _trial(self, timing: Timing, share: float = 1.0) -> Floats:
        """Each mode's rate over η² at the site that moves most, with this share of the typical occupancies."""
        site = int((self._eta**2 @ self._typical).argmax())
        phases = np.random.default_rng(0).uniform(0, math.tau, len(self._typical))
        scale = np.where(self._eta[site] > 1e-3 * self._eta[site].max(), self._eta[site], np.inf) ** 2
        return self._site_rates(site, self.raised(share * self._typical), phases, timing) / scale

    def shorten_settling(self, tolerance: float) -> None:
        """Where settling is most of the work, halve it for as long as no mode's rate changes by ``tolerance``.

        The settling time starts from the slowest relaxation at rest, which motion often hastens. Draws may be
        colder than the typical one, so a tenth of the occupancies is tried too.
        """
        if not self.active.any() or self.timing.settle < 3 * self.timing.window:
            return
        settled = np.array([self._trial(self.timing, share) for share in _TRIED_SHARES])
        allowed = tolerance * np.maximum(np.abs(settled), 0.05 * np.abs(settled).max(axis=1, keepdims=True))
        while self.timing.settle > self.timing.window:
            shorter = replace(self.timing, settle=self.timing.settle / 2)
            if not (np.abs([self._trial(shorter, share) for share in _TRIED_SHARES] - settled) <= allowed).all():
                break
            self.timing = shorter

    def check_timing(self, tolerance: float) -> list[str]:
        """Shorten the step and lengthen the settling until halving and doubling them changes nothing."""
        if not self.active.any():
            return []
        warnings, current = [], self._trial(self.timing)
        for name, field, factor in (("step", "step", 0.5), ("settling time", "settle", 2.0)):
            for _ in range(4):
                finer = replace(self.timing, **{field: factor * getattr(self.timing, field)})
                refined = self._trial(finer)
                if self._agree(refined, current, tolerance):
                    break
                self.timing, current = finer, refined
            else:
                warnings.append(
                    f"The trajectories' {name} did not converge, so the rates may be off by more than their errors."
                )
        return warnings

    def seconds(self, groups: float) -> float:
        """An estimate of the time that so many groups take on one core."""
        if not self.active.any():
            return 0.0
        operations = sum(self._engine.operations(int(eta.any(axis=2).sum()), self.timing) for eta in self._site_eta)
        return groups * self.timing.steps * operations * _SECONDS_PER_OPERATION
