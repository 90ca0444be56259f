"""The optimiser's objectives and constraints, as scores of one setting."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError, checked_number, quoted, suggest
from coolcore.cooling.ion.rest import PER_MS, at_rest
from coolcore.cooling.single_mode.lamb_dicke import lamb_dicke
from coolcore.cooling.single_mode.mode_rate import index_per_root_n
from coolcore.cooling.single_mode.rate_table import Segments
from coolcore.lab.headline import Conditions, rate_table
from coolcore.lab.tuning.curves import NetCooling, heating_score, penalised_steady_state_n, rate_limit, rough_table
from coolcore.lab.tuning.local_search import NO_COOLING, Score
from coolcore.lab.tuning.thermal import ThermalRates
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
"""The name of each objective's value among the headline results."""

_ROUGH_INDEX = 48.0
"""The modulation index up to which the rough score looks for the capture range."""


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
class ObjectiveFunction:
    """An objective with its constraints, scored in three ways.

    ``rough`` uses a coarse W(n), and ``exact`` the checked one. For ``slowest_mode`` both use Lamb-Dicke rates,
    and ``sampled`` uses trajectories at the temperature.
    """

    objective: str
    conditions: Conditions
    modes: tuple[str, ...]
    """Empty unless the objective is ``slowest_mode``."""
    max_steady_n: float | None
    min_capture_range: float | None

    def rough(self, setup: Setup) -> Score:
        return self._score(setup, exact=False)

    def exact(self, setup: Setup) -> Score:
        return self._score(setup, exact=True)

    def sampled(self, thermal: ThermalRates, setup: Setup) -> Score:
        cold = self.exact(setup)
        if cold.cost >= NO_COOLING:
            return cold
        return self._slowest_of(setup, thermal.for_comparison(setup), cold.margins)

    def _score(self, setup: Setup, exact: bool) -> Score:
        motion, table_of = selected_mode(setup), rate_table if exact else rough_table
        margins = []
        # The chosen modes are all checked together below, and the selected mode is usually one of them.
        if not self.modes or self.min_capture_range or (self.max_steady_n and motion.names[0] not in self.modes):
            rates = lamb_dicke(setup, motion)
            if rates.rate_per_ms[0] <= 0:
                return heating_score(rates.rate_per_ms, rates.heating_per_ms)
            if self.max_steady_n or self.objective == "steady_state_n":
                steady_state_n = penalised_steady_state_n(setup, motion, rates)
                margins += [math.log(self.max_steady_n / steady_state_n)] if self.max_steady_n else []
        if self.min_capture_range:
            reach = min(1.2 * self.min_capture_range, Segments(setup).edges[-1])
            zero = table_of(setup, 0.0, reach, True).first_zero()
            margins.append(math.log(max(reach if zero is None else min(zero, reach), 1e-9) / self.min_capture_range))
        if self.objective == "recool_time":
            n0, target = self.conditions.n0, self.conditions.target
            table = table_of(setup, target, n0, True)
            if (zero := table.first_zero()) is not None and zero <= n0:
                return Score.no_cooling(1 - zero / n0)
            return NetCooling.of(table, rate_limit(setup, motion)[0]).score(target, n0, np.array(margins))
        if self.objective == "slowest_mode":
            return self._slowest_mode(setup, margins, exact)
        if self.objective == "capture_range":
            return self._capture_range(setup, np.array(margins), exact)
        return Score(np.log([steady_state_n]), np.array(margins), steady_state_n)

    def _capture_range(self, setup: Setup, margins: Floats, exact: bool) -> Score:
        reach, motion = Segments(setup).search_limit, selected_mode(setup)
        if not exact:
            reach = min(reach, (_ROUGH_INDEX / index_per_root_n(at_rest(setup), motion)[0]) ** 2)
        table = (rate_table if exact else rough_table)(setup, 0.0, reach, True)
        zero = table.first_zero()
        if zero is not None and zero < reach:
            return Score(-np.log([max(zero, 1e-9)]), margins, zero)
        # Among settings that still cool at the end of the table, the one that cools fastest from there is best.
        time_ms = NetCooling.of(table, rate_limit(setup, motion)[0]).times_ms(np.array([reach / 100, reach]))
        periods = time_ms * PER_MS * motion.omega[0] / math.tau
        return Score(-math.log(reach) - np.log1p(1e3 * reach / periods), margins, reach)

    def _slowest_mode(self, setup: Setup, margins: list[float], exact: bool) -> Score:
        motion = all_modes(setup)
        rates, chosen = lamb_dicke(setup, motion), np.flatnonzero(np.isin(motion.names, self.modes))
        rate, heating = rates.rate_per_ms[chosen], rates.heating_per_ms[chosen]
        if rate.min() <= 0:
            return heating_score(rate, heating)
        if self.max_steady_n:
            n = np.maximum(heating / rate, 1e-15)
            # Of the costly checks of W at the steady state, only those of the likeliest offenders are made:
            # the modes with the highest n, and the one with the largest modulation index there.
            squared_index = n * index_per_root_n(at_rest(setup), motion)[chosen] ** 2
            for i in {*np.argsort(n)[-2:].tolist(), int(squared_index.argmax())} if exact else ():
                n[i] = penalised_steady_state_n(setup, motion, rates, int(chosen[i]))
            margins += np.log(self.max_steady_n / n).tolist()
        return self._slowest_of(setup, rate, np.array(margins))

    def _slowest_of(self, setup: Setup, rate_per_ms: Floats, margins: Floats) -> Score:
        motion = all_modes(setup)
        limit = rate_limit(setup, motion)[np.isin(motion.names, self.modes)]
        # A logarithm that carries on through zero, since a warm mode may be heated.
        costs = -np.arcsinh(np.minimum(rate_per_ms, limit) / (1e-7 * PER_MS * motion.omega.max()))
        return Score(costs, margins, float(rate_per_ms.min()))

    def describe(self) -> str:
        """What a setting must do, as part of a sentence."""
        wants = {
            "recool_time": f"recools the mode from n0 = {self.conditions.n0:g}",
            "slowest_mode": "cools every chosen mode",
        }.get(self.objective, "cools the mode")
        limits = [f"a steady-state n of at most {self.max_steady_n:g}"] if self.max_steady_n else []
        limits += [f"a capture range of at least {self.min_capture_range:g}"] if self.min_capture_range else []
        return f"{wants} with {' and '.join(limits)}" if limits else wants
