"""What is said of an optimum: its figures, its drift and its warnings, or else how it misses."""

import contextlib
import math
from collections.abc import Callable

from coolcore.base.errors import InputError
from coolcore.cooling.crystal.modes import modes as modes_of
from coolcore.cooling.single_mode.evolution import cool
from coolcore.cooling.single_mode.lamb_dicke import lamb_dicke
from coolcore.cooling.single_mode.rate_table import Segments
from coolcore.lab.headline import FIGURES, Headline
from coolcore.lab.tuning.curves import limit_warnings, rate_limit
from coolcore.lab.tuning.objectives import OBJECTIVES, Goal
from coolcore.model.motion import all_modes, selected_mode
from coolcore.setups.paths import get_number, with_tuned
from coolcore.setups.schema import Setup

Figures = dict[str, float | None]
_REPORTED = ("recool_time_ms", "steady_state_n", "capture_range")
_DETUNING_DRIFT_MHZ = 0.1
_RELATIVE_DRIFT = 0.1


class Reporter:
    """The figures of whole setups, by the same calculations that a user would check them with."""

    def __init__(self, goal: Goal, threads: int | None, max_minutes: float) -> None:
        self._goal, self._threads, self._max_minutes = goal, threads, max_minutes
        self._figure = OBJECTIVES[goal.objective]

    def headline(self, setup: Setup) -> Headline:
        goal, threads, minutes = self._goal, self._threads, self._max_minutes
        return Headline(setup, goal.conditions, modes=goal.modes, threads=threads, max_minutes=minutes)

    def objective_value(self, setup: Setup, headline: Headline) -> float | None:
        value = headline.get(self._figure)
        return Segments(setup).search_limit if value is None and self._figure == "capture_range" else value

    def figures(self, setup: Setup, headline: Headline | None = None) -> Figures:
        """Without a headline, the objective is left out if it would take sampling."""
        wanted, headline = headline or not self._goal.modes, headline or self.headline(setup)
        figures = {name: headline.get(name) for name in _REPORTED}
        return figures | {"objective_value": self.objective_value(setup, headline) if wanted else None}

    def _sampled_drift(self, setup: Setup, drifted: Setup, rate: float) -> float | None:
        """The change, from the same draws at both settings, is known far better than either rate."""
        try:
            before, after = (float(self._goal.thermal_rates(each).min()) for each in (setup, drifted))
        except InputError:
            return None
        return rate * after / before if before > 0 else None

    def drift(self, setup: Setup, objective_value: float, path: str, span: float) -> Figures:
        value = get_number(setup, path)
        step = _DETUNING_DRIFT_MHZ if path.endswith(".detuning_mhz") else _RELATIVE_DRIFT * (abs(value) or span)
        values, floors = [], []
        for moved in (value - step, value + step):
            try:
                drifted = with_tuned(setup, {path: moved})
            except InputError:  # nothing drifts to a negative intensity
                continue
            try:
                headline = self.headline(drifted)
            except InputError:  # but a chain may buckle
                return {"step": step, "objective_value": None, "steady_state_n": None}
            if self._goal.modes:
                values.append(self._sampled_drift(setup, drifted, objective_value))
            else:
                values.append(self.objective_value(drifted, headline))
            floors.append(headline.get("steady_state_n"))
        worse = min if FIGURES[self._figure].higher_is_better else max
        return {"step": step, "objective_value": _worse(worse, values), "steady_state_n": _worse(max, floors)}

    def warnings(self, setup: Setup, headline: Headline) -> list[str]:
        goal, motion = self._goal, selected_mode(setup)
        found = list(headline.warnings(_REPORTED))
        with contextlib.suppress(InputError):
            found += cool(setup, goal.conditions.n0, target=goal.conditions.target).warnings
        if goal.modes:
            motion = all_modes(setup)
        if goal.objective in ("recool_time", "slowest_mode"):
            found += limit_warnings(lamb_dicke(setup, motion).rate_per_ms, rate_limit(setup, motion))
        if goal.objective == "capture_range" and headline.get("capture_range") is None:
            found.append(
                f"The capture range is beyond n = {Segments(setup).search_limit:.3g}, where the search for it ends. "
                "Of such settings, this one cools fastest from there."
            )
        return found

    def miss(self, setup: Setup, headline: Headline) -> str:
        """What the nearest miss does, as the end of a sentence."""
        goal = self._goal
        floor, capture = headline.get("steady_state_n"), headline.get("capture_range")
        said = [f"a steady-state n of {floor:.4g}" if floor is not None else "no steady state"]
        said += [f"a capture range of {capture:.5g}"] if capture else []
        sentences = [f"has {' and '.join(said)}."]
        if goal.modes:
            table = modes_of(setup)
            floors = dict(zip(table.mode, table.steady_state_n or (), strict=True))
            worst = max(goal.modes, key=lambda name: floors[name] or math.inf)
            there = "no steady state" if floors[worst] is None else f"a steady-state n of {floors[worst]:.4g}"
            rate = headline.get(self._figure)
            slowest = "" if rate is None else f", and the slowest has a thermal rate of {rate:.3g} per ms"
            sentences.append(f"Of the chosen modes, {worst} has {there}{slowest}.")
        return " ".join([*sentences, *headline.warnings(_REPORTED)[:2]])


def _worse(pick: Callable[[list[float]], float], values: list[float | None]) -> float | None:
    cooling = [value for value in values if value is not None and value > 0]
    return pick(cooling) if cooling and len(cooling) == len(values) else None
