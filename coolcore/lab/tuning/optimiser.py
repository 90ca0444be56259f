"""The best setting within bounds, and how much it suffers from drift."""

import contextlib
from collections.abc import Callable, Iterable
from typing import Literal

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError, quoted, suggest
from coolcore.base.progress import Progress, Step, silent
from coolcore.base.results import Result, result
from coolcore.cooling.evolution import check_reach, cool
from coolcore.cooling.lamb_dicke import lamb_dicke
from coolcore.cooling.modes import modes as modes_of
from coolcore.cooling.sampling import DEFAULT_MAX_MINUTES
from coolcore.cooling.survey import Segments
from coolcore.lab.headline import FIGURES, Conditions, Headline
from coolcore.lab.tuning.curves import limit_warnings, rate_limit
from coolcore.lab.tuning.objectives import OBJECTIVES, Goal, checked_limit, checked_modes
from coolcore.lab.tuning.search import SMOOTH_STEP, Search
from coolcore.lab.tuning.space import Bounds, Space, default_bounds
from coolcore.lab.tuning.watch import unheard, watched
from coolcore.model.motion import all_modes, selected_mode
from coolcore.setups.paths import with_values
from coolcore.setups.schema import Setup

__all__ = ["OBJECTIVES", "Optimum", "default_bounds", "optimize"]

Objective = Literal["recool_time", "slowest_mode", "capture_range", "steady_state_n"]
Figures = dict[str, float | None]
_REPORTED = ("recool_time_ms", "steady_state_n", "capture_range")
_DETUNING_DRIFT_MHZ = 0.1
_RELATIVE_DRIFT = 0.1
_SAMPLED_STEP = 1e-2
"""For differences of sampled rates, which move in small jumps as the trajectories' timing does."""


@result
class Optimum(Result):
    """The figures are those of the selected mode, as ``cool`` and ``cooling_rate`` give them for ``setup``."""

    setup: Setup
    values: dict[str, float]
    start_values: dict[str, float]
    recool_time_ms: float | None
    steady_state_n: float | None
    capture_range: float | None
    objective: str
    objective_value: float | None
    """For ``slowest_mode``, that mode's thermal rate per ms. None only in a partial result."""
    before: Figures
    """The four figures above, at the start."""
    drift: dict[str, Figures]
    """By path: the ``step``, and the worse ``objective_value`` and ``steady_state_n`` of a step either way.
    None where cooling is lost."""


class _Reporter:
    """The figures of whole setups, by the same calculations that a user would check them with."""

    def __init__(self, goal: Goal, threads: int | None, max_minutes: float) -> None:
        self._goal, self._threads, self._max_minutes = goal, threads, max_minutes
        self._figure = OBJECTIVES[goal.objective]

    def headline(self, setup: Setup) -> Headline:
        goal, limits = self._goal, (self._threads, self._max_minutes)
        return Headline(
            setup, goal.conditions, modes=goal.modes, threads=limits[0], max_minutes=limits[1], progress=goal.progress
        )

    def objective_value(self, setup: Setup, headline: Headline) -> float | None:
        value = headline.get(self._figure)
        return Segments(setup).search_limit if value is None and self._figure == "capture_range" else value

    def figures(self, setup: Setup, headline: Headline | None = None) -> Figures:
        """Without a headline, the objective is left out if it would take sampling."""
        wanted, headline = headline or not self._goal.modes, headline or self.headline(setup)
        figures = {name: headline.get(name) for name in _REPORTED}
        return figures | {"objective_value": self.objective_value(setup, headline) if wanted else None}

    def drift(self, setup: Setup, path: str, value: float, span: float) -> Figures:
        step = _DETUNING_DRIFT_MHZ if path.endswith(".detuning_mhz") else _RELATIVE_DRIFT * (abs(value) or span)
        values, floors = [], []
        for moved in (value - step, value + step):
            try:
                drifted = with_values(setup, {path: moved})
            except InputError:  # nothing drifts to a negative intensity
                continue
            try:
                headline = self.headline(drifted)
            except InputError:  # but a chain may buckle
                return {"step": step, "objective_value": None, "steady_state_n": None}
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

    def miss(self, setup: Setup) -> str:
        """What the nearest miss does, as the end of a sentence."""
        goal, headline = self._goal, self.headline(setup)
        floor, capture = headline.get("steady_state_n"), headline.get("capture_range")
        said = [f"a steady-state n of {floor:.4g}" if floor is not None else "no steady state"]
        said += [f"a capture range of {capture:.5g}"] if capture else []
        if goal.modes:
            table = modes_of(setup)
            floors = dict(zip(table.mode, table.steady_state_n or (), strict=True))
            worst = max(goal.modes, key=lambda name: np.inf if floors[name] is None else floors[name] or 0.0)
            there = "none" if floors[worst] is None else f"{floors[worst]:.4g}"
            said.append(f"its highest steady-state n among the chosen modes in {worst} ({there})")
        return " ".join([f"has {' and '.join(said)}.", *headline.warnings(_REPORTED)[:1]])


def _worse(pick: Callable[[list[float]], float], values: list[float | None]) -> float | None:
    cooling = [value for value in values if value is not None and value > 0]
    return pick(cooling) if cooling and len(cooling) == len(values) else None


def _run(space: Space, goal: Goal, threads: int | None, max_minutes: float, progress: Progress) -> Optimum:
    search = Search(space, goal.conditions.seed, threads, max_minutes, progress)
    reporter = _Reporter(goal, threads, max_minutes)
    search.plan(goal.rough, 1, goal.sampling_seconds(space.base))
    before = reporter.figures(space.base, reporter.headline(space.base))

    def report(point: Floats, figures: Figures, drift: dict[str, Figures], warnings: Iterable[str] = ()) -> Optimum:
        return Optimum(
            setup=space.setup(point),
            values=space.values(point),
            start_values=space.start_values,
            recool_time_ms=figures["recool_time_ms"],
            steady_state_n=figures["steady_state_n"],
            capture_range=figures["capture_range"],
            objective=goal.objective,
            objective_value=figures["objective_value"],
            before=before,
            drift=drift,
            warnings=tuple(warnings),
        )

    search.message = "Looking along the resonances"
    first = search.trials(goal.rough, search.points)
    search.message = "Following the best settings"
    ends = search.finalists(goal.rough, first)
    if ends[0].score.feasible:
        search.partial = report(ends[0].point, reporter.figures(space.setup(ends[0].point)), {})
    search.message = "Refining the best setting"
    # A warm crystal may prefer a setting that was second best for a cold one.
    others = search.distinct(first, 12) if goal.modes else []
    points = [*(trial.point for trial in ends + others), space.start]
    best = search.finish(goal.exact, points, _SAMPLED_STEP if goal.modes else SMOOTH_STEP)
    setup = space.setup(best.point)
    headline = reporter.headline(setup)
    figures = reporter.figures(setup, headline)
    if not best.score.feasible or (goal.modes and (figures["objective_value"] or 0.0) <= 0):
        raise InputError(
            f"Nothing was found within the bounds that {goal.describe()}. "
            f"The nearest miss, at {space.describe(best.point)}, {' '.join([reporter.miss(setup), *search.warnings])}"
        )
    progress(Step(0.98, "Trying drifts", report(best.point, figures, {})))
    drift = {
        path: reporter.drift(setup, path, value, space.bounds[path][1] - space.bounds[path][0])
        for path, value in space.values(best.point).items()
    }
    warnings = reporter.warnings(setup, headline) + space.bound_warnings(best.point) + search.warnings
    if fragile := [path for path, moved in drift.items() if moved["objective_value"] is None]:
        warnings.append(f"Cooling is lost after one step of drift in {', '.join(fragile)}.")
    return report(best.point, figures, drift, warnings)


def optimize(
    setup: Setup,
    vary: Bounds | None = None,
    *,
    objective: Objective = "recool_time",
    n0: float = 100.0,
    target: float = 1.0,
    modes: Iterable[str] | None = None,
    temperature_mk: float = 0.5,
    max_steady_n: float | None = None,
    min_capture_range: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    max_minutes: float = DEFAULT_MAX_MINUTES,
    progress: Progress = silent,
) -> Optimum:
    """The best setting of the paths in ``vary``, each within its (low, high); by default ``default_bounds``.

    ``recool_time``: the shortest time from ``n0`` to ``target``.
    ``slowest_mode``: the highest thermal rate of the slowest of ``modes``, at ``temperature_mk``.
    ``capture_range``: the largest. ``steady_state_n``: the lowest.

    If nothing meets the constraints, an InputError gives the nearest miss.
    """
    if not isinstance(objective, str) or objective not in OBJECTIVES:
        raise InputError(f"There is no objective {quoted(objective)}. {suggest(str(objective), OBJECTIVES)}")
    if modes is not None and objective != "slowest_mode":
        raise InputError("modes belongs to the objective slowest_mode. For the others, select one with mode.name.")
    space, conditions = Space(setup, vary), Conditions.checked(n0, target, temperature_mk, seed)
    segments = Segments(setup)
    if objective == "recool_time":
        check_reach(segments, "n0", conditions.n0)
        if conditions.n0 <= conditions.target:
            raise InputError(f"n0 = {n0:g} must be above the target of {target:g}, or there is nothing to cool.")
    chosen = checked_modes(setup, modes) if objective == "slowest_mode" else ()
    floor = checked_limit("max_steady_n", max_steady_n)
    capture = checked_limit("min_capture_range", min_capture_range, segments.search_limit)

    def work(report: Progress) -> Optimum:
        goal = Goal(objective, conditions, chosen, floor, capture, unheard(report))
        return _run(space, goal, threads, max_minutes, report)

    return watched(work, progress)
