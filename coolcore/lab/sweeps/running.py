"""Running a sweep: from coarse to fine, with each point's result saved as it comes."""

import contextlib
import itertools
import logging
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from coolcore.base import time_limit
from coolcore.base.errors import InputError
from coolcore.base.parallel import thread_count
from coolcore.base.progress import REPORT_INTERVAL_S, Progress, Step, duration_text, silent
from coolcore.base.time_limit import DEFAULT_MAX_MINUTES, announce, timed
from coolcore.cooling.crystal.multimode import thermal_occupancies
from coolcore.cooling.crystal.sampling import Sampler
from coolcore.cooling.ion.rest import at_rest
from coolcore.lab.headline import FIGURES, Conditions
from coolcore.lab.sweeps.dataset import to_dataset
from coolcore.lab.sweeps.grid import Grid, PointResult, SweepResults
from coolcore.lab.sweeps.store import SweepFile, checked_path
from coolcore.lab.sweeps.workers import Workers, on_cluster, on_threads
from coolcore.model.motion import all_modes
from coolcore.setups.paths import with_tuned
from coolcore.setups.schema import Setup

log = logging.getLogger(__name__)

DEFAULT_FIGURES = ("recool_time_ms", "capture_range", "steady_state_n")
_AT_REST_S, _CURVE_S = 0.002, 0.008
_USUAL_SAMPLES = 200
_SLOWEST_POINT = 100
"""A point is skipped if its trajectories would take this many times the typical time, and over five minutes."""


def _point_seconds(grid: Grid) -> float:
    """The time of a typical point, from a count of operations, so that no clock decides which points are skipped."""
    calculation, sampling = grid.calculation, []
    for point in grid.coarse_to_fine()[:9] if any(FIGURES[name].sampled for name in calculation.figures) else ():
        with contextlib.suppress(InputError):
            setup = with_tuned(calculation.setup, grid.values(point))
            motion = all_modes(setup)
            means = thermal_occupancies(motion, calculation.conditions.temperature_mk)
            sampling.append(Sampler(at_rest(setup), motion, means).seconds(_USUAL_SAMPLES))
    curve = bool({"recool_time_ms", "capture_range"} & set(calculation.figures))
    return _AT_REST_S + curve * _CURVE_S + float(np.median(sampling or [0.0]))


class _Run:
    def __init__(self, results: SweepResults, workers: Workers, max_minutes: float, progress: Progress) -> None:
        self._results, self._workers, self._max_minutes, self._progress = results, workers, max_minutes, progress
        self._started, self._count = time_limit.now(), workers.count()
        self._points = [point for point in results.grid.coarse_to_fine() if not results.done[point]]
        self._seconds = _point_seconds(results.grid)
        self._warned_of_no_workers = False
        self._running: dict[Future[list[PointResult]], list[int]] = {}
        announce(len(self._points) * self._seconds / max(self._count, 1), max_minutes, progress)

    def _report(self) -> None:
        done, size = int(self._results.done.sum()), self._results.grid.size
        self._count = self._workers.count()
        message = f"{done} of {size} points" if self._count else "Waiting for a worker to join the cluster"
        self._progress(Step(1 - (size - done) / len(self._points), message, to_dataset(self._results)))
        # A cluster that grows on demand starts with no workers, so this is no error yet.
        if not (self._count or self._warned_of_no_workers):
            limit = duration_text(60 * self._max_minutes)
            log.warning("The Dask scheduler has no workers. The sweep waits for one, up to its limit of %s.", limit)
        self._warned_of_no_workers = not self._count
        if time_limit.now() - self._started >= 60 * self._max_minutes:
            fix = (
                "Raise max_minutes" if self._count else "The Dask scheduler has no workers. Start one with dask worker"
            )
            raise InputError(
                f"The sweep stopped at the limit of {duration_text(60 * self._max_minutes)}, with {done} of {size} "
                f"points done. {fix}. If the sweep is being saved, it goes on from there when it is run again."
            )

    def _hand_out(self, queue: Iterator[int]) -> None:
        """Submit enough points to keep every worker busy, but few enough that the coarse ones finish first."""
        size = max(int(min(self._workers.task_seconds / self._seconds, len(self._points) / (8 * self._count + 8))), 1)
        minutes = max(5.0, _SLOWEST_POINT * self._seconds / 60)
        while len(self._running) < 3 * self._count + 3 and (points := list(itertools.islice(queue, size))):
            self._running[self._workers.submit(list(map(self._results.grid.values, points)), minutes)] = points

    def finish(self, keep: Callable[[int, PointResult], None]) -> None:
        def take(future: Future[list[PointResult]]) -> None:
            for point, point_result in zip(self._running.pop(future), self._workers.collect(future), strict=True):
                keep(point, point_result)

        queue, due = iter(self._points), -math.inf
        try:
            while not self._results.done.all():
                if time_limit.now() > due:
                    self._report()
                    due = time_limit.now() + REPORT_INTERVAL_S
                self._hand_out(queue)
                for future in wait(self._running, REPORT_INTERVAL_S / 2, FIRST_COMPLETED).done:
                    take(future)
        finally:
            for future in list(self._running):
                if future.done() and not future.cancelled() and not future.exception():
                    take(future)


@timed
def sweep(
    setup: Setup,
    vary: Mapping[str, ArrayLike],
    *,
    figures: Iterable[str] = DEFAULT_FIGURES,
    n0: float = 100.0,
    target: float = 1.0,
    temperature_mk: float = 0.5,
    seed: int = 0,
    path: str | os.PathLike[str] | None = None,
    scheduler: Any = None,
    threads: int | None = None,
    max_minutes: float = DEFAULT_MAX_MINUTES,
    progress: Progress = silent,
) -> xr.Dataset:
    """Compute cooling results on a grid over one or two settings.

    Each point gives what `cool`, `cooling_rate` or `multimode` gives for the setup with those settings. Points are
    computed from coarse to fine, so a partial result already covers the whole grid.

    Parameters
    ----------
    setup : Setup
        Whatever is not varied keeps its value.
    vary : mapping of str to array_like
        One or two paths, each with its values in the path's unit; 100 000 points at most.
    figures : iterable of str, default ("recool_time_ms", "capture_range", "steady_state_n")
        The quantities to compute. The others are ``recool_time_with_heating_ms``, ``steady_state_mk``,
        ``scattering_rate_per_s``, ``lamb_dicke_rate_per_ms``, ``cooling_time_ms``, ``effective_eta``, and the sampled
        ``thermal_rate_per_ms`` and ``slowest_rate_per_ms``, which come with their standard errors.
    n0 : float, default 100
        The occupancy from which recooling times are counted, in quanta.
    target : float, default 1
        The occupancy at which recooling times end, in quanta.
    temperature_mk : float, default 0.5
        For the sampled rates: the temperature of every mode, in mK.
    seed : int, default 0
        For the sampled rates. Every point uses the same one.
    path : str or path, optional
        A ``.nc`` or ``.csv`` file to which the sweep is saved as it runs. The same call resumes from it.
    scheduler : str, Client or cluster, optional
        A Dask scheduler to run on, such as ``"tcp://127.0.0.1:8786"``. By default this machine's threads are used.
    threads : int, optional
        By default every core. The result does not depend on it.
    max_minutes : float, default 30
        A sweep that is forecast to take longer is refused, and one that reaches the limit stops.
    progress : callable, optional
        Called often with a `Step`, whose ``partial`` is the dataset so far or None. It may raise `Cancelled`.

    Returns
    -------
    xarray.Dataset
        A dimension for each path and a variable for each quantity, with NaN where it has no value. ``reason`` says
        why, ``warning`` holds each point's warnings, and ``done`` is False where a point is still to come.

    Raises
    ------
    InputError
        At the time limit, or if ``path`` holds anything but this sweep. What was saved is kept.

    Examples
    --------
    >>> import coolcore
    >>> setup = coolcore.load_setup("ba-experiment")
    >>> found = coolcore.sweep(setup, {"493.detuning_mhz": [25.35, 27]}, figures=["recool_time_ms"])
    >>> found["recool_time_ms"].values.round(1).tolist()  # at 27 MHz the mode is heated
    [1.8, nan]
    """
    grid = Grid.checked(setup, vary, figures, Conditions.checked(n0, target, temperature_mk, seed))
    file, threads = None if path is None else checked_path(path), thread_count(threads)

    store = file and SweepFile(file, grid)
    results = store.results if store else SweepResults(grid)
    with contextlib.ExitStack() as stack:
        local = scheduler is None or results.done.all()
        pool = on_threads(grid.calculation, threads) if local else on_cluster(grid.calculation, scheduler)
        run = _Run(results, stack.enter_context(pool), max_minutes, progress)
        if store:
            store.open()
            stack.callback(store.close)
        run.finish(store.add if store else results.add)
    dataset = to_dataset(results)
    progress(Step(1.0, "Done", dataset))
    return dataset
