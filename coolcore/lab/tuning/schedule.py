"""A schedule: several settings in turn, of which the first captures a hot ion and the last cools it deepest."""

import itertools

import numpy as np

import coolcore
from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError, checked_count
from coolcore.base.progress import Progress, Step, at_checkpoints, silent
from coolcore.base.results import Result, result
from coolcore.base.tables import csv_text
from coolcore.base.time_limit import DEFAULT_MAX_MINUTES, timed
from coolcore.cooling.ion.rest import PER_MS, at_rest
from coolcore.cooling.single_mode.evolution import check_reach, flow_from, time_down_to
from coolcore.cooling.single_mode.lamb_dicke import lamb_dicke
from coolcore.cooling.single_mode.rate import cooling_rate
from coolcore.cooling.single_mode.rate_table import Segments
from coolcore.lab.headline import Conditions, rate_table
from coolcore.lab.tuning.curves import limit_warnings, rate_limit
from coolcore.lab.tuning.local_search import Trial
from coolcore.lab.tuning.objectives import checked_limit
from coolcore.lab.tuning.phases import Phase
from coolcore.lab.tuning.reporter import steady_state_text
from coolcore.lab.tuning.search import Search, best_of
from coolcore.lab.tuning.space import PathBounds, SearchSpace
from coolcore.lab.tuning.stages import SettingRates, Stage, best_division
from coolcore.model.motion import selected_mode
from coolcore.setups.schema import Setup
from coolcore.solvers.flow import Flow

FORMAT = 1
_CELLS, _FINE_CELLS = 60, 600
"""Intervals in ln n on whose edges the stages may switch: during the search, and in the result."""
_ROUNDS = 8
_TIMES = 301

Plan = list[tuple[Floats, Stage]]
"""Each stage, hottest first, with its setting as a point of the search space."""


@result
class Schedule(Result):
    """The stages that `schedule` found. Every n and every time includes the Lamb-Dicke heating."""

    columns = ("stage", "start_ms", "duration_ms", "end_n")
    unprinted = ("time_ms", "n", "fixed_n")

    stage: tuple[int, ...]
    """The stages' numbers, from 1."""
    start_ms: Floats
    """When each stage starts, in ms."""
    duration_ms: Floats
    """How long each stage lasts, in ms. The last one ends as n reaches the target."""
    end_n: Floats
    """The occupancy at the end of each stage."""
    values: dict[str, Floats]
    """By path, its value in each stage, in the path's unit."""
    time_ms: Floats
    """The times of ``n`` and ``fixed_n``, in ms."""
    n: Floats
    """The occupancy under the schedule. The last stage stays on after its end."""
    fixed_n: Floats
    """The occupancy under the best fixed setting."""
    fixed_values: dict[str, float]
    """The best fixed setting, by path. If none reaches the target, it is the nearest miss."""
    n0: float
    """The initial occupancy."""
    target: float
    """The final occupancy."""
    recool_time_ms: float
    """The schedule's time from ``n0`` to ``target``, in ms."""
    fixed_recool_time_ms: float | None
    """The same for the best fixed setting. None if no fixed setting reaches the target."""
    speedup: float | None
    """``fixed_recool_time_ms / recool_time_ms``"""

    def to_csv(self) -> str:
        """One row a stage, for a pulse sequencer: stage, start_ms, duration_ms, then a column for each path."""
        comments = [
            f"coolcore schedule format {FORMAT}",
            f"version: {coolcore.__version__}",
            f"from n = {self.n0:g} to n = {self.target:g} in {self.recool_time_ms:.6g} ms",
        ]
        timing = {"stage": self.stage, "start_ms": self.start_ms, "duration_ms": self.duration_ms}
        return csv_text({**timing, **self.values}, comments)


class _Planner:
    """The stages and the fixed setting are found by the same search, from the same pool of settings."""

    def __init__(self, search: Search, whole: Stage, count: int) -> None:
        self._search, self._whole, self._count = search, whole, count
        self._pool: list[tuple[Floats, SettingRates]] = []
        each, usual = search.seconds_each(whole.rough), search.usual_evaluations
        phases = [
            Phase("Looking along the resonances", len(search.points), each),
            Phase("Searching for the stages and the best fixed setting", (count + 1) * usual["finalists"], each / 2),
            Phase("Moving the switches between the stages", count * usual["refine"], each / 2),
            Phase("Refining the settings", (count + 1) * usual["refine"], 2 * each),
        ]
        search.phases.plan(phases, search.max_minutes)
        self._add(search.points)
        if not self._pool:
            whole.setting(search.space.setup(search.points[0]))  # raises the reason

    def _settings(self, points: list[Floats], exact: bool = False) -> list[tuple[Floats, SettingRates]]:
        def at(point: Floats) -> tuple[Floats, SettingRates | None]:
            return point, self._search.evaluate(lambda setup: self._whole.setting(setup, exact), point)

        found = self._search.map(at, points if len(points) < 20 else self._search.while_in_time(points))
        return [(point, setting) for point, setting in found if setting]

    def _add(self, points: list[Floats]) -> None:
        self._pool += self._settings(points)

    def _trials(self, stage: Stage) -> list[Trial]:
        return [Trial(point, stage.score(setting)) for point, setting in self._pool]

    def _divide(self, pool: list[tuple[Floats, SettingRates]], cells: int) -> Plan:
        stages = best_division(self._whole, [setting for _, setting in pool], self._count, cells)
        return [(pool[index][0], stage) for index, stage in stages]

    def _explore(self, stage: Stage) -> None:
        self._add([trial.point for trial in self._search.finalists(stage.rough, self._trials(stage))])

    def _improve(self, stage: Stage) -> Floats:
        start = self._search.trials(stage.rough, [best_of(self._trials(stage)).point])[0]
        return best_of(self._search.minimise(stage.rough, start)).point

    def _finish(self, stage: Stage) -> Trial:
        trials = self._trials(stage)
        starts = [best_of(trials), *self._search.distinct(trials, 3, apart=0.05)]
        return self._search.refine(stage.exact, starts)

    def plan(self) -> tuple[Plan, Trial]:
        """The stages, and the best fixed setting."""
        search = self._search
        search.phases.begin_next()
        for _, stage in self._divide(self._pool, _CELLS):
            self._explore(stage)
        self._explore(self._whole)
        search.phases.begin_next()
        seen: list[list[Stage]] = []
        while (stages := [stage for _, stage in self._divide(self._pool, _CELLS)]) not in seen and len(seen) < _ROUNDS:
            seen.append(stages)
            self._add(search.map(self._improve, stages))
        search.phases.begin_next()
        ends = [self._finish(stage) for stage in (*stages, self._whole)]
        # With the fixed setting among the choices, the schedule cannot be the slower.
        pool = self._settings([end.point for end in ends], exact=True) or self._pool
        return self._divide(pool, _FINE_CELLS), ends[-1]


def _flow(setup: Setup, start: float, for_ms: float = 0.0) -> Flow:
    return flow_from(setup, start, lamb_dicke(setup, selected_mode(setup)).heating_per_ms[0], for_ms=for_ms)


def _nearest_miss(space: SearchSpace, plan: Plan) -> str | None:
    """Where the plan first fails, going up from the target; None if it does not."""
    reached = None
    for point, stage in reversed(plan):
        setup, where = space.setup(point), f"at {space.describe(point)},"
        setting = stage.setting(setup, exact=True)
        if stage.score(setting).feasible:
            reached = f"{where} cools only from about n = {stage.high:.3g}."
            continue
        edges = np.geomspace(stage.low, stage.high, _FINE_CELLS)
        stalls = np.isinf(setting.net_cooling.times_ms(edges))
        if stalls.any() and not stalls[0]:
            return f"{where} cools only from about n = {edges[stalls.argmax()]:.3g}."
        rates = cooling_rate(setup, [0.0])
        return reached or " ".join([f"{where} has {steady_state_text(rates.steady_state_n)}.", *rates.warnings[:1]])
    return None


def _stage_warnings(name: str, setup: Setup, stage: Stage, duration_ms: float) -> list[str]:
    table = rate_table(setup, stage.low, stage.high, False)
    used = table.rate_per_ms[(table.n >= stage.low) & (table.n <= stage.high)]
    found = limit_warnings(used, rate_limit(setup, selected_mode(setup))[0])
    if duration_ms * PER_MS * at_rest(setup).relaxation < 3:
        found.append("It is too short for the ion's internal state to settle, which the model assumes.")
    return [f"{name}: {text}" for text in found]


def _report(space: SearchSpace, plan: Plan, fixed: Trial, whole: Stage, warnings: list[str]) -> Schedule:
    setups, fixed_setup = [space.setup(point) for point, _ in plan], space.setup(fixed.point)
    stages = [stage for _, stage in plan]
    flows = [_flow(setup, stage.high) for setup, stage in zip(setups, stages, strict=True)]
    durations = np.array([float(flow.time_to(stage.low)) for flow, stage in zip(flows, stages, strict=True)])
    starts, total = np.append(0.0, np.cumsum(durations[:-1])), float(durations.sum())
    fixed_ms = time_down_to(_flow(fixed_setup, whole.high), whole.high, whole.low) if fixed.score.feasible else None
    times = np.union1d(np.linspace(0, 1.2 * max(total, fixed_ms or 0.0), _TIMES), [*starts, total])
    running = np.searchsorted(starts, times, side="right") - 1
    n = np.concatenate([flow.at(times[running == index] - starts[index]) for index, flow in enumerate(flows)])

    for number, setup, stage, duration in zip(itertools.count(1), setups, stages, durations):
        warnings += _stage_warnings(f"Stage {number}", setup, stage, duration)
        warnings += space.bound_warnings(plan[number - 1][0], f"Stage {number}")
    warnings += [f"Stage {len(plan)}: {text}" for text in cooling_rate(setups[-1], [0.0]).warnings]
    if fixed_ms is None:
        warnings.append("No fixed setting was found that does the same. The one shown is the nearest miss.")
    else:
        warnings += _stage_warnings("The fixed setting", fixed_setup, whole, fixed_ms)
        warnings += space.bound_warnings(fixed.point, "The fixed setting")
        if fixed_ms < 1.01 * total:
            warnings.append("Within these bounds a schedule gains under 1 % on the best fixed setting.")
    values = [space.values(point) for point, _ in plan]
    return Schedule(
        stage=tuple(range(1, len(plan) + 1)),
        start_ms=starts,
        duration_ms=durations,
        end_n=np.array([stage.low for stage in stages]),
        values={path: np.array([row[path] for row in values]) for path in space.paths},
        time_ms=times,
        n=n,
        fixed_n=_flow(fixed_setup, whole.high, times[-1]).at(times),
        fixed_values=space.values(fixed.point),
        n0=whole.high,
        target=whole.low,
        recool_time_ms=total,
        fixed_recool_time_ms=fixed_ms,
        speedup=fixed_ms and fixed_ms / total,
        warnings=tuple(warnings),
    )


@timed
def schedule(
    setup: Setup,
    vary: PathBounds | None = None,
    *,
    stages: int = 3,
    n0: float = 2000.0,
    target: float = 1.0,
    max_steady_n: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    max_minutes: float = DEFAULT_MAX_MINUTES,
    progress: Progress = silent,
) -> Schedule:
    """Find two to five settings that, one after another, cool a hot ion fastest.

    The stages and the times at which they switch minimise the time from ``n0`` to ``target`` of::

        dn/dt = −W(n) n + A

    where W(n) is the selected mode's cooling rate and A its Lamb-Dicke heating, both at the stage's setting.

    Parameters
    ----------
    setup : Setup
        Whatever is not varied keeps its value.
    vary : mapping of str to (float, float), optional
        The bounds (low, high) of paths of the beams or the field, each in its path's unit. By default as in
        `optimize`: every beam's detuning and strength.
    stages : int, default 3
        From 2 to 5.
    n0 : float, default 2000
        The initial occupancy, in quanta.
    target : float, default 1
        The final occupancy, in quanta.
    max_steady_n : float, optional
        The highest steady-state occupancy to accept, for the last stage and for the fixed setting.
    seed : int, default 0
        Decides the search's initial points.
    threads : int, optional
        By default every core. The result does not depend on it.
    max_minutes : float, default 30
        A search that is forecast to take longer is refused. One that reaches the limit reports its best schedule
        so far, with a warning.
    progress : callable, optional
        Called often with a `Step`. It may raise `Cancelled`.

    Returns
    -------
    Schedule
        ``to_csv()`` gives a table for a pulse sequencer.

        - ``stage``, ``values``, ``start_ms``, ``duration_ms``, ``end_n``: each stage's setting, timing and final n.
        - ``time_ms``, ``n``, ``recool_time_ms``: n(t), and the total time from ``n0`` to ``target``.
        - ``fixed_values``, ``fixed_n``, ``fixed_recool_time_ms``: the same for the best fixed setting.
        - ``speedup``: the fixed setting's time over the schedule's.

    Raises
    ------
    InputError
        If no schedule reaches the target. The message gives the nearest miss.

    Examples
    --------
    >>> import coolcore
    >>> setup = coolcore.load_setup("doppler")
    >>> plan = coolcore.schedule(setup, {"cooling.detuning_mhz": (-40, -5)}, stages=2, n0=20000, target=30)
    >>> first, last = plan.values["cooling.detuning_mhz"]
    >>> bool(first < last)  # a hot ion is cooled faster from further to the red
    True
    """
    space, conditions = SearchSpace(setup, vary), Conditions.checked(n0, target, 0.0, seed)
    count, max_steady_n = checked_count("stages", stages, 2, 5), checked_limit("max_steady_n", max_steady_n)
    if conditions.n0 < 1.001 * conditions.target:
        raise InputError(f"n0 = {n0:g} must be above the target of {target:g}, or there is nothing to cool.")
    check_reach(Segments(setup), "n0", conditions.n0)
    for path in space.paths:
        if path.startswith(("atom.", "crystal.", "mode.")):
            raise InputError(f"A schedule changes only the beams and the field, so it cannot vary {path}.")

    search = Search(space, conditions.seed, threads, max_minutes, progress)
    whole = Stage(conditions.target, conditions.n0, max_steady_n)
    with at_checkpoints(search.phases.report):
        plan, fixed = _Planner(search, whole, count).plan()
        if miss := _nearest_miss(space, plan):
            limit = f" with a steady-state n of at most {max_steady_n:g}" if max_steady_n else ""
            raise InputError(
                f"No schedule was found within the bounds that cools from n0 = {whole.high:g} to {whole.low:g}{limit}, "
                f"heating included. The nearest miss, {' '.join([miss, *search.warnings])}"
            )
        found = _report(space, plan, fixed, whole, search.warnings)
    progress(Step(1.0, "Done", found))
    return found
