"""The best setting within bounds, and its sensitivity to drift."""

import functools
import math
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Literal

from coolcore.base.errors import InputError, quoted, suggest
from coolcore.base.progress import Progress, Step, at_checkpoints, silent
from coolcore.base.results import Result, result
from coolcore.base.time_limit import DEFAULT_MAX_MINUTES, timed
from coolcore.cooling.single_mode.evolution import check_reach
from coolcore.cooling.single_mode.rate_table import Segments
from coolcore.lab.headline import Conditions
from coolcore.lab.tuning.local_search import Trial
from coolcore.lab.tuning.objectives import OBJECTIVES, ObjectiveFunction, checked_limit, checked_modes
from coolcore.lab.tuning.phases import Phase
from coolcore.lab.tuning.reporter import REPORTED, Reporter, Results
from coolcore.lab.tuning.search import Search, best_of
from coolcore.lab.tuning.space import PathBounds, SearchSpace, default_bounds
from coolcore.lab.tuning.thermal import SCREENING_DRAWS, START_RELATIVE_ERROR, ThermalRates
from coolcore.setups.schema import Setup

__all__ = ["OBJECTIVES", "Optimum", "default_bounds", "optimize"]

Objective = Literal["recool_time", "slowest_mode", "capture_range", "steady_state_n"]
_SCREENED = 8
"""The most settings that trajectories compare before the last local search."""


@result
class Optimum(Result):
    """The best setting that `optimize` found. Its results are those of the selected mode, as `cool` gives them."""

    unlisted = ("setup", "provisional")

    setup: Setup
    """The setup at the optimum."""
    values: dict[str, float]
    """The optimum, by path, each in its path's unit."""
    start_values: dict[str, float]
    """The same paths in the setup that was given."""
    recool_time_ms: float | None
    """The time from ``n0`` to ``target`` without heating, in ms. None if the mode never gets there."""
    steady_state_n: float | None
    """The Lamb-Dicke steady-state occupancy. None if the mode is heated."""
    capture_range: float | None
    """The occupancy at the first zero of W(n). None if the search for it found none."""
    objective: str
    """The objective's name."""
    objective_value: float | None
    """The objective at the optimum. For ``slowest_mode`` it is that mode's thermal rate, in 1/ms."""
    before: Results
    """``recool_time_ms``, ``steady_state_n``, ``capture_range`` and ``objective_value`` of the setup that was given."""
    drift: dict[str, Results]
    """By path: the ``step``, and the worse ``objective_value`` and ``steady_state_n`` of one step either way.
    They are None where cooling is lost."""
    provisional: bool = False
    """True in a ``Step.partial``. It holds ``values`` and an approximate objective, and its other results are None."""


def _optimum(space: SearchSpace, trial: Trial, objective: str, found: Results, before: Results) -> Optimum:
    return Optimum(
        setup=space.setup(trial.point),
        values=space.values(trial.point),
        start_values=space.start_values,
        recool_time_ms=found["recool_time_ms"],
        steady_state_n=found["steady_state_n"],
        capture_range=found["capture_range"],
        objective=objective,
        objective_value=found["objective_value"],
        before=before,
        drift={},
    )


def _publisher(search: Search, objective: str, method: str) -> Callable[[Trial], None]:
    """An ``on_trial`` that offers each improvement as a partial result. ``method`` says how it was scored."""
    best_rank, lock, unknown = math.inf, threading.Lock(), dict.fromkeys((*REPORTED, "objective_value"))
    warning = f"Provisional: the best setting so far, by {method}."

    def publish(trial: Trial) -> None:
        nonlocal best_rank
        with lock:
            if trial.score.feasible and trial.score.rank < best_rank:
                found = unknown | dict.fromkeys((OBJECTIVES[objective], "objective_value"), trial.score.value)
                partial = _optimum(search.space, trial, objective, found, unknown)
                search.phases.partial = replace(partial, provisional=True, warnings=(warning,))
                best_rank = trial.score.rank

    return publish


def _plan(search: Search, function: ObjectiveFunction, thermal: ThermalRates | None) -> None:
    each, usual, drifts = search.seconds_each(function.rough), search.usual_evaluations, 2 * len(search.space.paths)
    phases = [
        Phase("Looking along the resonances", len(search.points), each),
        Phase("Following the best settings", usual["finalists"], each),
    ]
    if thermal:
        draw = thermal.seconds_per_draw(search.space.base)
        phases += [
            Phase("Comparing warm settings", _SCREENED, SCREENING_DRAWS * draw, sampled=True),
            Phase("Refining the best setting", usual["refine_sampled"], thermal.draws * draw, sampled=True),
            Phase("Checking the optimum", 100 + (drifts + 1) * thermal.draws, draw, sampled=True),
        ]
    else:
        phases += [
            Phase("Refining the best setting", usual["refine"], 2 * each),
            Phase("Checking the optimum", 2 + drifts, 4 * each),
        ]
    search.phases.plan(phases, search.max_minutes)


def _find(search: Search, function: ObjectiveFunction, thermal: ThermalRates | None) -> Trial:
    method = "the Lamb-Dicke rates, which hold for a cold crystal" if function.modes else "a coarse W(n)"
    search.on_trial = _publisher(search, function.objective, method)
    initial = search.trials(function.rough, search.points)
    search.phases.begin_next()
    ends = search.finalists(function.rough, initial)
    search.phases.begin_next()
    search.on_trial = lambda trial: None
    if not thermal:
        return search.refine(function.exact, [*ends, initial[0]])
    # A warm crystal may prefer a setting that was second best for a cold one.
    starts = [*search.distinct(ends, 3, apart=0.02), initial[0], *search.distinct(initial, _SCREENED)]
    screen = functools.partial(function.sampled, replace(thermal, draws=SCREENING_DRAWS))
    start = best_of(search.sampled_trials(screen, [best_of(ends), *starts[1:_SCREENED]]))
    search.phases.begin_next()
    if start.score.value is None:  # nothing cools
        return start
    search.on_trial = _publisher(search, function.objective, "a few thermal trajectories")
    nearby = thermal.near(search.space.setup(start.point))
    return search.refine_sampled(functools.partial(function.sampled, nearby), start)


def _report(search: Search, function: ObjectiveFunction, thermal: ThermalRates | None, trial: Trial) -> Optimum:
    search.phases.begin_next()
    space, reporter = search.space, Reporter(function, thermal, search.max_minutes, search.phases.tick)
    best = reporter.evaluate(space.setup(trial.point))
    if not trial.score.feasible or (function.modes and (best.objective_value or 0.0) <= 0):
        miss = " ".join([reporter.miss(best), *search.warnings])
        raise InputError(
            f"Nothing was found within the bounds that {function.describe()}. "
            f"The nearest miss, at {space.describe(trial.point)}, {miss} Widen the bounds, or ask for less."
        )
    start = reporter.evaluate(space.base, START_RELATIVE_ERROR)
    optimum = _optimum(space, trial, function.objective, best.results(), start.results())
    drift = reporter.drift(best, space.bounds)
    warnings = reporter.warnings(best) + space.bound_warnings(trial.point) + search.warnings
    if fragile := [path for path, moved in drift.items() if moved["objective_value"] is None]:
        warnings.append(f"Cooling is lost after one step of drift in {', '.join(fragile)}.")
    return replace(optimum, drift=drift, warnings=tuple(warnings))


@timed
def optimize(
    setup: Setup,
    vary: PathBounds | None = None,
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
    """Find the laser, field or trap settings that cool best, within bounds.

    With the cooling rate W(n) and the Lamb-Dicke heating A of the selected mode, the objectives are::

        recool_time      minimise  ∫ dn / (n W(n))  from target to n0
        steady_state_n   minimise  A / W(0)
        capture_range    maximise  the first n at which W(n) = 0
        slowest_mode     maximise  the least ⟨n_μ W_μ⟩ / ⟨n_μ⟩ of the modes μ, in a thermal crystal

    Parameters
    ----------
    setup : Setup
        The starting point. Whatever is not varied keeps its value.
    vary : mapping of str to (float, float), optional
        The bounds (low, high) of up to 16 paths, each in its path's unit. By default: every beam's detuning
        within a linewidth or a quarter of itself, and its intensity within a factor of four.
    objective : {"recool_time", "slowest_mode", "capture_range", "steady_state_n"}, default "recool_time"
        What to improve.
    n0 : float, default 100
        The occupancy from which the recooling time is counted, in quanta.
    target : float, default 1
        The occupancy at which the recooling time ends, in quanta.
    modes : iterable of str, optional
        For ``slowest_mode`` only: names of modes, or the groups ``all``, ``radial``, ``axial`` or a family such
        as ``x``. By default, every mode that a beam couples to.
    temperature_mk : float, default 0.5
        For ``slowest_mode``: the temperature of every mode, in mK. At 0 the Lamb-Dicke rates are used.
    max_steady_n : float, optional
        The highest steady-state occupancy to accept, for the selected mode and for each of ``modes``.
    min_capture_range : float, optional
        The least capture range of the selected mode to accept, in quanta.
    seed : int, default 0
        Decides the initial points and the thermal samples.
    threads : int, optional
        By default every core. The result does not depend on it.
    max_minutes : float, default 30
        A search that is forecast to take longer is refused. One that reaches the limit reports its best setting
        so far, with a warning.
    progress : callable, optional
        Called often with a `Step`, whose ``partial`` is a provisional `Optimum` or None. It may raise `Cancelled`.

    Returns
    -------
    Optimum
        - ``values``, ``setup``: the best setting, by path and as a whole setup.
        - ``objective``, ``objective_value``, ``recool_time_ms``, ``steady_state_n``, ``capture_range``: its results.
        - ``start_values``, ``before``: the setting that was given, and its results.
        - ``drift``: by path, the results after a small step away from the optimum.
        - ``provisional``: True only in the partial results that ``progress`` sees.

    Raises
    ------
    InputError
        If no setting cools and meets the constraints. The message gives the nearest miss.

    Examples
    --------
    Doppler cooling with a weak beam is coldest about half a linewidth (20 MHz here) to the red.

    >>> import coolcore
    >>> weak = coolcore.with_values(coolcore.load_setup("doppler"), {"cooling.rabi_mhz": 0.5})
    >>> best = coolcore.optimize(weak, {"cooling.detuning_mhz": (-40, -1)}, objective="steady_state_n")
    >>> round(best.values["cooling.detuning_mhz"])
    -10
    """
    if not isinstance(objective, str) or objective not in OBJECTIVES:
        raise InputError(f"There is no objective {quoted(objective)}. {suggest(str(objective), OBJECTIVES)}")
    if modes is not None and objective != "slowest_mode":
        raise InputError("modes belongs to the objective slowest_mode. For the others, select one with mode.name.")
    space, conditions = SearchSpace(setup, vary), Conditions.checked(n0, target, temperature_mk, seed)
    segments = Segments(setup)
    if objective == "recool_time":
        check_reach(segments, "n0", conditions.n0)
        if conditions.n0 <= conditions.target:
            raise InputError(f"n0 = {n0:g} must be above the target of {target:g}, or there is nothing to cool.")
    chosen, left_out = checked_modes(setup, modes) if objective == "slowest_mode" else ((), [])
    max_steady_n = checked_limit("max_steady_n", max_steady_n)
    min_capture_range = checked_limit("min_capture_range", min_capture_range, segments.search_limit)

    function = ObjectiveFunction(objective, conditions, chosen, max_steady_n, min_capture_range)
    thermal = ThermalRates.of(setup, chosen, conditions, threads) if chosen and conditions.temperature_mk else None
    smooth = objective != "capture_range" and not min_capture_range
    search = Search(space, conditions.seed, threads, max_minutes, progress, smooth)
    with at_checkpoints(search.phases.report):
        _plan(search, function, thermal)
        best = _report(search, function, thermal, _find(search, function, thermal))
    best = replace(best, warnings=(*left_out, *best.warnings))
    progress(Step(1.0, "Done", best))
    return best
