"""The best setting within bounds, and how much it suffers from drift."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError, quoted, suggest
from coolcore.base.progress import Progress, Step, at_checkpoints, silent
from coolcore.base.results import Result, result
from coolcore.base.time_limit import DEFAULT_MAX_MINUTES, timed
from coolcore.cooling.single_mode.evolution import check_reach
from coolcore.cooling.single_mode.rate_table import Segments
from coolcore.lab.headline import Conditions
from coolcore.lab.tuning.objectives import OBJECTIVES, Goal, checked_limit, checked_modes
from coolcore.lab.tuning.reporter import Figures, Reporter
from coolcore.lab.tuning.search import Search
from coolcore.lab.tuning.space import Bounds, Space, default_bounds
from coolcore.setups.schema import Setup

__all__ = ["OBJECTIVES", "Optimum", "default_bounds", "optimize"]

Objective = Literal["recool_time", "slowest_mode", "capture_range", "steady_state_n"]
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


def _run(search: Search, goal: Goal, reporter: Reporter) -> Optimum:
    space = search.space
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
    if goal.modes:
        # A warm crystal may prefer a setting that was second best for a cold one.
        best = search.finish(goal.exact, [*ends, first[0], *search.distinct(first, 12)], _SAMPLED_STEP, second_looks=0)
    else:
        best = search.finish(goal.exact, [*ends, first[0]])
    setup = space.setup(best.point)
    headline = reporter.headline(setup)
    figures = reporter.figures(setup, headline)
    value = figures["objective_value"] or 0.0
    if not best.score.feasible or (goal.modes and value <= 0):
        miss = " ".join([reporter.miss(setup, headline), *search.warnings])
        raise InputError(
            f"Nothing was found within the bounds that {goal.describe()}. "
            f"The nearest miss, at {space.describe(best.point)}, {miss} Widen the bounds, or ask for less."
        )
    search.message, search.partial = "Trying drifts", report(best.point, figures, {})
    drift = {path: reporter.drift(setup, value, path, high - low) for path, (low, high) in space.bounds.items()}
    warnings = reporter.warnings(setup, headline) + space.bound_warnings(best.point) + search.warnings
    if fragile := [path for path, moved in drift.items() if moved["objective_value"] is None]:
        warnings.append(f"Cooling is lost after one step of drift in {', '.join(fragile)}.")
    return report(best.point, figures, drift, warnings)


@timed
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
    ``slowest_mode``: the highest thermal rate of the slowest of ``modes``, at ``temperature_mk``. They are
    names, or groups: ``all``, ``radial``, ``axial``, or a family such as ``x``.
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
    chosen, left_out = checked_modes(setup, modes) if objective == "slowest_mode" else ((), [])
    floor = checked_limit("max_steady_n", max_steady_n)
    capture = checked_limit("min_capture_range", min_capture_range, segments.search_limit)

    goal, search = (
        Goal(objective, conditions, chosen, floor, capture),
        Search(space, seed, threads, max_minutes, progress),
    )
    with at_checkpoints(search.report):
        best = _run(search, goal, Reporter(goal, threads, max_minutes))
    best = replace(best, warnings=(*left_out, *best.warnings))
    progress(Step(1.0, "Done", best))
    return best
