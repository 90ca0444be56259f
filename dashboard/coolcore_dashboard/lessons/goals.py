"""The live values on which a lesson can set a goal."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coolcore.base.cache import cached
from coolcore.cooling.crystal.spectators import beside_hot_mode
from coolcore.cooling.ion.rest import at_rest
from coolcore.plots.style import number
from coolcore_dashboard.compute.readout import Readout

mode_rates = cached(beside_hot_mode)


def _excited_population(readout: Readout) -> float:
    rest = at_rest(readout.setup)
    return round(max(float(rest.generator.excited @ rest.state), 0.0), 12)  # a dark state reads as 0


def _capture_range(readout: Readout) -> float:
    return float(readout.tabulated.table.n[-1]) if readout.capture_range is None else readout.capture_range


def _other_modes_share(readout: Readout) -> float | None:
    rates = mode_rates(readout.setup, readout.inputs.n0)
    others = (rates.lamb_dicke_rate_per_ms > 0) & (np.array(rates.mode) != readout.motion.names[0])
    return float(np.median(rates.rate_per_ms[others] / rates.lamb_dicke_rate_per_ms[others])) if others.any() else None


def _of_cooling(name: str) -> Callable[[Readout], float | None]:
    return lambda readout: getattr(readout.cooling, name, None)


GOAL_VALUES: dict[str, tuple[str, str, Callable[[Readout], float | None]]] = {
    "excited_population": ("Excited population", "", _excited_population),
    "lamb_dicke_rate_per_ms": ("W at low energy", " /ms", lambda readout: float(readout.lamb_dicke.rate_per_ms[0])),
    "rate_at_n0_per_ms": ("W at n₀", " /ms", lambda readout: readout.rate_at(readout.inputs.n0)),
    "steady_state_n": ("Steady-state n", "", lambda readout: readout.lamb_dicke.steady_state_n()),
    "steady_state_mk": ("Steady-state temperature", " mK", lambda readout: readout.steady_state_mk),
    "capture_range": ("Capture range", "", _capture_range),
    "recool_time_ms": ("Recooling time without heating", " ms", _of_cooling("recool_time_ms")),
    "recool_time_with_heating_ms": ("Recooling time", " ms", _of_cooling("recool_time_with_heating_ms")),
    "other_modes_share": ("The other modes' median rate, as a share of their cold rate", "", _other_modes_share),
}


@dataclass(frozen=True)
class GoalStatus:
    text: str
    met: bool


def check_goal(readout: Readout, name: str, at_least: float | None, at_most: float | None) -> GoalStatus:
    """A value that does not exist, such as the steady state of a mode that heats, meets no goal."""
    label, unit, measure = GOAL_VALUES[name]
    value = measure(readout)
    bounds = [
        f"{word} {number(end)}{unit}" for word, end in (("at least", at_least), ("at most", at_most)) if end is not None
    ]
    low, high = -math.inf if at_least is None else at_least, math.inf if at_most is None else at_most
    now = "none" if value is None else number(value) + unit
    return GoalStatus(f"{label}: {now} (goal: {' and '.join(bounds)})", value is not None and low <= value <= high)
