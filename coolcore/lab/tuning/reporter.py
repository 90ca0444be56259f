"""What is reported of an optimum: its results, its sensitivity to drift and its warnings, or else how it misses."""

import contextlib
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coolcore.base.errors import InputError
from coolcore.cooling.crystal.modes import modes as modes_of
from coolcore.cooling.single_mode.evolution import cool
from coolcore.cooling.single_mode.lamb_dicke import lamb_dicke, mode_warnings
from coolcore.cooling.single_mode.rate_table import Segments
from coolcore.lab.headline import FIGURES, Headline
from coolcore.lab.tuning.curves import limit_warnings, rate_limit
from coolcore.lab.tuning.objectives import OBJECTIVES, ObjectiveFunction
from coolcore.lab.tuning.space import PathBounds
from coolcore.lab.tuning.thermal import RELATIVE_ERROR, ThermalRates
from coolcore.model.motion import all_modes, selected_mode
from coolcore.setups.paths import get_number, with_tuned
from coolcore.setups.schema import Setup

Results = dict[str, float | None]
REPORTED = ("recool_time_ms", "steady_state_n", "capture_range")
_DETUNING_DRIFT_MHZ = 0.1
_RELATIVE_DRIFT = 0.1


@dataclass(frozen=True)
class Evaluation:
    """One setup, by the same calculations that a user would check it with."""

    setup: Setup
    headline: Headline
    objective_value: float | None
    mode_warnings: tuple[str, ...] = ()

    def results(self) -> Results:
        return {name: self.headline.get(name) for name in REPORTED} | {"objective_value": self.objective_value}


class Reporter:
    """``thermal`` is given if the objective is sampled. ``tick`` is called for each sample, or else each setup."""

    def __init__(
        self, function: ObjectiveFunction, thermal: ThermalRates | None, max_minutes: float, tick: Callable[..., None]
    ) -> None:
        self._function, self._thermal, self._max_minutes, self._tick = function, thermal, max_minutes, tick
        self._name = OBJECTIVES[function.objective]

    def evaluate(self, setup: Setup, relative_error: float = RELATIVE_ERROR) -> Evaluation:
        self._tick()
        headline = Headline(setup, self._function.conditions)
        if self._thermal:
            try:
                rate, warnings = self._thermal.slowest(setup, relative_error, self._max_minutes, self._tick)
                return Evaluation(setup, headline, rate, warnings)
            except InputError as error:
                return Evaluation(setup, headline, None, (str(error),))
        if self._function.modes:  # at zero temperature, the thermal rates are the Lamb-Dicke rates
            motion = all_modes(setup)
            rates = lamb_dicke(setup, motion)
            slowest = float(rates.rate_per_ms[np.isin(motion.names, self._function.modes)].min())
            return Evaluation(setup, headline, slowest, tuple(mode_warnings(setup, motion, rates)))
        value = headline.get(self._name)
        if value is None and self._name == "capture_range":
            value = Segments(setup).search_limit
        return Evaluation(setup, headline, value)

    def drift(self, best: Evaluation, bounds: PathBounds) -> dict[str, Results]:
        """By path: the step, and the worse objective and steady-state n of one step either way."""
        thermal = self._thermal and self._thermal.near(best.setup)

        @functools.cache
        def compared(setup: Setup) -> float | None:
            if not thermal:
                return self.evaluate(setup).objective_value
            for _ in range(thermal.draws):
                self._tick()
            return float(thermal.for_comparison(setup).min())

        def after_drift(path: str, value: float) -> tuple[float | None, float | None] | None:
            try:
                drifted = with_tuned(best.setup, {path: value})
            except InputError:  # nothing drifts to a negative intensity
                return None
            try:
                found, steady_state_n = compared(drifted), Headline(drifted, conditions).get("steady_state_n")
                if thermal:  # The ratio of two rates from the same draws is known far better than either rate.
                    here = compared(best.setup) or 0.0
                    found = (best.objective_value or 0.0) * (found or 0.0) / here if here > 0 else None
            except InputError:  # but a chain may buckle
                return None, None
            return found, steady_state_n

        drifts, conditions = {}, self._function.conditions
        worse = min if FIGURES[self._name].higher_is_better else max
        for path, (low, high) in bounds.items():
            value = get_number(best.setup, path)
            relative = _RELATIVE_DRIFT * (abs(value) or high - low)
            step = _DETUNING_DRIFT_MHZ if path.endswith(".detuning_mhz") else relative
            sides = [side for moved in (value - step, value + step) if (side := after_drift(path, moved))]
            drifts[path] = {
                "step": step,
                "objective_value": _worse(worse, [side[0] for side in sides]),
                "steady_state_n": _worse(max, [side[1] for side in sides]),
            }
        return drifts

    def warnings(self, best: Evaluation) -> list[str]:
        function, setup, headline = self._function, best.setup, best.headline
        motion, found = selected_mode(setup), [*headline.warnings(REPORTED), *best.mode_warnings]
        with contextlib.suppress(InputError):
            found += cool(setup, function.conditions.n0, target=function.conditions.target).warnings
        if function.modes:
            motion = all_modes(setup)
        if function.objective in ("recool_time", "slowest_mode"):
            found += limit_warnings(lamb_dicke(setup, motion).rate_per_ms, rate_limit(setup, motion))
        if function.objective == "capture_range" and headline.get("capture_range") is None:
            found.append(
                f"The capture range is beyond n = {Segments(setup).search_limit:.3g}, where the search for it ends. "
                "Of such settings, this one cools fastest from there."
            )
        return found

    def miss(self, nearest: Evaluation) -> str:
        """What the nearest miss does, as the end of a sentence."""
        modes, headline, rate = self._function.modes, nearest.headline, nearest.objective_value
        capture = headline.get("capture_range")
        and_capture = f" and a capture range of {capture:.5g}" if capture else ""
        sentences = [f"has {steady_state_text(headline.get('steady_state_n'))}{and_capture}."]
        if modes:
            table = modes_of(nearest.setup)
            steady_n = dict(zip(table.mode, table.steady_state_n or (), strict=True))
            worst = max(modes, key=lambda name: steady_n[name] or math.inf)
            slowest = "" if rate is None else f", and the slowest has a thermal rate of {rate:.3g} per ms"
            sentences.append(f"Of the chosen modes, {worst} has {steady_state_text(steady_n[worst])}{slowest}.")
        return " ".join([*sentences, *list(dict.fromkeys(headline.warnings(REPORTED) + nearest.mode_warnings))[:2]])


def steady_state_text(n: float | None) -> str:
    return "no steady state" if n is None else f"a steady-state n of {n:.4g}"


def _worse(pick: Callable[[list[float]], float], values: list[float | None]) -> float | None:
    cooling = [value for value in values if value is not None and value > 0]
    return pick(cooling) if cooling and len(cooling) == len(values) else None
