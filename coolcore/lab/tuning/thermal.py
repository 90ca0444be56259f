"""Thermal rates of the chosen modes from trajectories: roughly, to compare settings, and to 2 %, to report."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import qmc

from coolcore.base.arrays import Flags, Floats
from coolcore.base.errors import InputError
from coolcore.base.parallel import ordered_map, thread_count
from coolcore.base.progress import Progress
from coolcore.base.seeds import random_stream
from coolcore.cooling.crystal.multimode import (
    Effort,
    Estimate,
    ratio_estimate,
    sample_rates,
    thermal_occupancies,
)
from coolcore.cooling.crystal.sampling import Sampler
from coolcore.cooling.ion.rest import at_rest
from coolcore.lab.headline import Conditions
from coolcore.model.motion import all_modes
from coolcore.setups.schema import Setup

RELATIVE_ERROR, START_RELATIVE_ERROR = 0.02, 0.04
"""Of the rate at the optimum, and of the rate at the start that it is compared with."""
SCREENING_DRAWS = 3
_LONGEST_RUN = 2_000_000
"""Time steps of a trajectory. More are needed only where the ion is all but dark."""


@dataclass(frozen=True)
class ThermalRates:
    modes: tuple[str, ...]
    conditions: Conditions
    threads: int | None
    draws: int
    """Of the occupancies, for each setting that is compared."""
    settle_us: float = 0.0
    """The least time for which a trajectory settles before its rates are measured."""

    @classmethod
    def of(cls, setup: Setup, modes: tuple[str, ...], conditions: Conditions, threads: int | None) -> "ThermalRates":
        # Each of several coolant ions has its own trajectories, which averages the scatter down already.
        return cls(modes, conditions, threads, 12 if len(all_modes(setup).excess) < 3 else 8)

    def _sampler(self, setup: Setup) -> tuple[Sampler, Floats]:
        motion = all_modes(setup)
        means = thermal_occupancies(motion, self.conditions.temperature_mk)
        sampler = Sampler(at_rest(setup), motion, means)
        sampler.timing = replace(sampler.timing, settle=max(sampler.timing.settle, self.settle_us))
        return sampler, means

    def near(self, setup: Setup) -> "ThermalRates":
        """With one settling time for all settings near this one, so that differences between them are smooth.

        The settling time decides the modes' phases when the measurement starts, and so the sampling error.
        """
        return replace(self, settle_us=1.3 * self._sampler(setup)[0].timing.settle)

    def seconds_per_draw(self, setup: Setup) -> float:
        sampler = self._sampler(setup)[0]
        return sampler.seconds(1) * min(1.0, _LONGEST_RUN / sampler.timing.steps) / thread_count(self.threads)

    def for_comparison(self, setup: Setup) -> Floats:
        """Per ms. Every setting gets the same random numbers, so most of the sampling error cancels between two."""
        (sampler, means), seed = self._sampler(setup), self.conditions.seed
        if sampler.timing.steps > _LONGEST_RUN:
            raise InputError("The ion settles too slowly for trajectories.")
        n = -means * np.log1p(-qmc.LatinHypercube(len(means), seed=random_stream(seed, 1)).random(self.draws))
        rates = ordered_map(lambda i: sampler.rates(n[i], random_stream(seed, 2, i)), range(self.draws), self.threads)
        return ratio_estimate(n, np.array(list(rates))).rate[np.isin(all_modes(setup).names, self.modes)]

    def slowest(
        self, setup: Setup, relative_error: float, max_minutes: float, progress: Progress
    ) -> tuple[float, tuple[str, ...]]:
        """The slowest mode's rate per ms, and the warnings.

        These are the samples of ``multimode``, but they end once the modes that could be the slowest are precise.
        """
        motion = all_modes(setup)
        means, chosen = thermal_occupancies(motion, self.conditions.temperature_mk), np.isin(motion.names, self.modes)

        def could_be_slowest(found: Estimate) -> Flags:
            return chosen & (found.rate - 2 * found.error <= (found.rate + 2 * found.error)[chosen].min())

        effort = Effort(relative_error, self.conditions.seed, self.threads, max_minutes, progress)
        found = sample_rates(
            setup, means, lambda rng: rng.exponential(means), effort, lambda _: None, wanted=could_be_slowest
        )
        return float(found.rate[chosen].min()), found.warnings
