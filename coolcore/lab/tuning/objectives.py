"""The optimiser's objectives and constraints, as scores of one setting."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError, checked_number, quoted, suggest
from coolcore.base.seeds import random_stream
from coolcore.cooling.crystal.multimode import ratio_estimate, thermal_occupancies
from coolcore.cooling.crystal.sampling import Sampler
from coolcore.cooling.ion.rest import at_rest
from coolcore.cooling.single_mode.lamb_dicke import LambDicke, lamb_dicke
from coolcore.cooling.single_mode.mode_rate import index_per_root_n
from coolcore.cooling.single_mode.rate_table import RateTable, Segments
from coolcore.lab.headline import Conditions, rate_table
from coolcore.lab.tuning.curves import Speed, heats, rate_limit, rough_table, trusted_floor
from coolcore.lab.tuning.descent import Score
from coolcore.lab.tuning.ridges import latin_hypercube
from coolcore.model.motion import all_modes, selected_mode
from coolcore.model.trap.groups import mode_groups
from coolcore.model.trap.modes import normal_modes
from coolcore.setups.schema import Setup

OBJECTIVES = {
    "recool_time": "recool_time_ms",
    "slowest_mode": "slowest_rate_per_ms",
    "capture_range": "capture_range",
    "steady_state_n": "steady_state_n",
}
"""The headline figure that is the value of each objective."""

_DRAWS = 12
_LONGEST_RUN = 2_000_000
"""Time steps of a trajectory. More are needed only where the ion is all but dark."""
_ROUGH_INDEX = 48.0
"""How far the first part of a search looks for the capture range."""


def checked_modes(setup: Setup, modes: Iterable[str] | None) -> tuple[tuple[str, ...], list[str]]:
    """The modes that these names and groups stand for, by default ``all``, and a warning of any that are left out.

    A group leaves out the modes that no beam couples to, since no setting would cool those.
    """
    motion = all_modes(setup)
    groups = mode_groups(motion.names, normal_modes(setup.crystal).vectors if setup.crystal else None)
    asked = list(modes) if isinstance(modes, Iterable) and not isinstance(modes, str) else [modes]
    coupled, names, members = dict(zip(motion.names, motion.coupled, strict=True)), [], list[str]()
    for name in ["all"] if modes is None else asked:
        if name in motion.names:
            names.append(name)
        elif isinstance(name, str) and name in groups:
            members += groups[name]
            names += [member for member in groups[name] if coupled[member]]
        else:
            raise InputError(f"There is no mode {quoted(name)}. {suggest(str(name), [*groups, *motion.names])}")
    left_out = np.isin(motion.names, members) & ~np.isin(motion.names, names)
    cause = f"No beam couples to {motion.describe(left_out)}"
    if not names:
        raise InputError(
            "The objective slowest_mode needs at least one mode that a beam couples to." + f" {cause}." * bool(members)
        )
    warned = modes is not None and bool(left_out.any())
    return tuple(dict.fromkeys(names)), [f"{cause}, which the search therefore left out."] * warned


def checked_limit(name: str, value: float | None, high: float = math.inf) -> float | None:
    return None if value is None else checked_number(name, value, 1e-12, high)


@dataclass(frozen=True)
class Goal:
    """``rough`` is quick. ``exact`` uses the checked W(n) and, for the slowest mode, trajectories."""

    objective: str
    conditions: Conditions
    modes: tuple[str, ...]
    max_steady_n: float | None
    min_capture_range: float | None

    def rough(self, setup: Setup) -> Score:
        return self._score(setup, exact=False)

    def exact(self, setup: Setup) -> Score:
        return self._score(setup, exact=True)

    def _table(self, setup: Setup, low: float, high: float, to_zero: bool, exact: bool) -> RateTable:
        if exact:
            return rate_table(setup, low, high, to_zero)
        return rough_table(setup, low, high, to_zero)

    def _score(self, setup: Setup, exact: bool) -> Score:
        motion = selected_mode(setup)
        low = lamb_dicke(setup, motion)
        margins = []
        # Whatever the objective, a setting that heats the selected mode near its ground state is no answer.
        if low.rate_per_ms[0] <= 0 and (not self.modes or self.max_steady_n or self.min_capture_range):
            return heats(low)
        if self.max_steady_n:
            margins.append(math.log(self.max_steady_n / trusted_floor(setup, motion, low)))
        if self.min_capture_range:
            reach = min(1.2 * self.min_capture_range, Segments(setup).edges[-1])
            zero = self._table(setup, 0.0, reach, True, exact).first_zero()
            margins.append(math.log(max(reach if zero is None else min(zero, reach), 1e-9) / self.min_capture_range))
        if self.objective == "recool_time":
            n0, target = self.conditions.n0, self.conditions.target
            table = self._table(setup, target, n0, True, exact)
            if (zero := table.first_zero()) is not None and zero <= n0:
                return Score.lost(1 - zero / n0)
            return Speed.of(table, rate_limit(setup, motion)[0]).score(target, n0, np.array(margins))
        if self.objective == "slowest_mode":
            return self._slowest(setup, margins, exact)
        if self.objective == "capture_range":
            return Score(np.array([self._capture_cost(setup, exact)]), np.array(margins))
        return Score(np.log([trusted_floor(setup, motion, low)]), np.array(margins))

    def _capture_cost(self, setup: Setup, exact: bool) -> float:
        reach = Segments(setup).search_limit
        if not exact:
            reach = min(reach, (_ROUGH_INDEX / index_per_root_n(at_rest(setup), selected_mode(setup))[0]) ** 2)
        table = self._table(setup, 0.0, reach, True, exact)
        zero = table.first_zero()
        if zero is not None and zero < reach:
            return -math.log(max(zero, 1e-9))
        # Among settings that capture from as far as is looked, the one that cools fastest from there is best.
        speed = Speed.of(table, rate_limit(setup, selected_mode(setup))[0])
        return -math.log(reach) - math.log1p(reach / float(speed.times_ms(np.array([reach / 100, reach]))[0]))

    def _slowest(self, setup: Setup, margins: list[float], exact: bool) -> Score:
        motion = all_modes(setup)
        low, chosen = lamb_dicke(setup, motion), np.flatnonzero(np.isin(motion.names, self.modes))
        if low.rate_per_ms[chosen].min() <= 0:
            return heats(LambDicke(low.rate_per_ms[chosen], low.heating_per_ms[chosen]))
        for index in chosen.tolist() if self.max_steady_n else ():
            floor = trusted_floor(setup, motion, low, index) if exact else low.steady_state_n(index)
            margins.append(math.log((self.max_steady_n or 0.0) / max(floor or 0.0, 1e-15)))
        rates = self.thermal_rates(setup) if exact else low.rate_per_ms[chosen]
        # A logarithm that carries on through zero, since a warm mode may be heated.
        return Score(-np.arcsinh(np.minimum(rates, rate_limit(setup, motion)[chosen]) / 1e-3), np.array(margins))

    def _sampler(self, setup: Setup) -> tuple[Sampler, Floats]:
        motion = all_modes(setup)
        means = thermal_occupancies(motion, self.conditions.temperature_mk)
        return Sampler(at_rest(setup), motion, means), means

    def thermal_rates(self, setup: Setup) -> Floats:
        """Of the chosen modes. Every setting gets the same few draws, so their scatter drops out of comparisons."""
        (sampler, means), seed = self._sampler(setup), self.conditions.seed
        if sampler.timing.steps > _LONGEST_RUN:
            raise InputError("The ion settles too slowly for trajectories.")
        draws = -means * np.log1p(-latin_hypercube(random_stream(seed, 1), _DRAWS, len(means)))
        rates = []
        for index, n in enumerate(draws):
            rates.append(sampler.rates(n, random_stream(seed, 2, index)))
        return ratio_estimate(draws, np.array(rates)).rate[np.isin(all_modes(setup).names, self.modes)]

    def sampling_seconds(self, setup: Setup) -> float:
        """What one exact score would take in trajectories."""
        if not self.modes:
            return 0.0
        sampler = self._sampler(setup)[0]
        return sampler.seconds(_DRAWS) * min(1.0, _LONGEST_RUN / sampler.timing.steps)

    def describe(self) -> str:
        """What a setting must do, for a sentence."""
        wants = {
            "recool_time": f"recools the mode from n0 = {self.conditions.n0:g}",
            "slowest_mode": "cools every chosen mode",
        }.get(self.objective, "cools the mode")
        limits = [f"a steady-state n of at most {self.max_steady_n:g}"] if self.max_steady_n else []
        limits += [f"a capture range of at least {self.min_capture_range:g}"] if self.min_capture_range else []
        return f"{wants} with {' and '.join(limits)}" if limits else wants
