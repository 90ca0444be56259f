"""Running a sweep: from coarse to fine, with each answer kept as it comes."""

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
from coolcore.lab.sweeps.grid import Answer, Answers, Grid
from coolcore.lab.sweeps.store import Store, checked_path
from coolcore.lab.sweeps.workers import Workers, on_cluster, on_threads
from coolcore.model.motion import all_modes
from coolcore.setups.paths import with_tuned
from coolcore.setups.schema import Setup

log = logging.getLogger(__name__)

DEFAULT_FIGURES = ("recool_time_ms", "capture_range", "steady_state_n")
_AT_REST_S, _CURVE_S = 0.002, 0.008
_USUAL_SAMPLES = 200
_SLOWEST_POINT = 100
"""A point whose trajectories would take this many times the usual, and over five minutes, is left with that reason."""


def _point_seconds(grid: Grid) -> float:
    """For a usual point, by a count of operations: no clock may decide which points have an answer."""
    question, sampling = grid.question, []
    for point in grid.coarse_to_fine()[:9] if any(FIGURES[name].sampled for name in question.figures) else ():
        with contextlib.suppress(InputError):
            setup = with_tuned(question.setup, grid.values(point))
            motion = all_modes(setup)
            means = thermal_occupancies(motion, question.conditions.temperature_mk)
            sampling.append(Sampler(at_rest(setup), motion, means).seconds(_USUAL_SAMPLES))
    curve = bool({"recool_time_ms", "capture_range"} & set(question.figures))
    return _AT_REST_S + curve * _CURVE_S + float(np.median(sampling or [0.0]))


class _Run:
    def __init__(self, answers: Answers, workers: Workers, max_minutes: float, progress: Progress) -> None:
        self._answers, self._workers, self._max_minutes, self._progress = answers, workers, max_minutes, progress
        self._started, self._count = time_limit.now(), workers.count()
        self._points = [point for point in answers.grid.coarse_to_fine() if not answers.done[point]]
        self._seconds = _point_seconds(answers.grid)
        self._has_told = False
        self._running: dict[Future[list[Answer]], list[int]] = {}
        announce(len(self._points) * self._seconds / max(self._count, 1), max_minutes, progress)

    def _report(self) -> None:
        done, size = int(self._answers.done.sum()), self._answers.grid.size
        self._count = self._workers.count()
        message = f"{done} of {size} points" if self._count else "Waiting for a worker to join the cluster"
        self._progress(Step(1 - (size - done) / len(self._points), message, to_dataset(self._answers)))
        # A cluster that grows on demand starts with no workers, so this is no error yet.
        if not (self._count or self._has_told):
            limit = duration_text(60 * self._max_minutes)
            log.warning("The Dask scheduler has no workers. The sweep waits for one, up to its limit of %s.", limit)
        self._has_told = not self._count
        if time_limit.now() - self._started >= 60 * self._max_minutes:
            fix = (
                "Raise max_minutes" if self._count else "The Dask scheduler has no workers. Start one with dask worker"
            )
            raise InputError(
                f"The sweep stopped at the limit of {duration_text(60 * self._max_minutes)}, with {done} of {size} "
                f"points done. {fix}. If the sweep is being saved, it goes on from there when it is run again."
            )

    def _hand_out(self, queue: Iterator[int]) -> None:
        """Enough to keep every worker busy, and so little that the coarse points do come first."""
        size = max(int(min(self._workers.task_seconds / self._seconds, len(self._points) / (8 * self._count + 8))), 1)
        minutes = max(5.0, _SLOWEST_POINT * self._seconds / 60)
        while len(self._running) < 3 * self._count + 3 and (points := list(itertools.islice(queue, size))):
            self._running[self._workers.submit(list(map(self._answers.grid.values, points)), minutes)] = points

    def finish(self, keep: Callable[[int, Answer], None]) -> None:
        def take(future: Future[list[Answer]]) -> None:
            for point, answer in zip(self._running.pop(future), self._workers.collect(future), strict=True):
                keep(point, answer)

        queue, due = iter(self._points), -math.inf
        try:
            while not self._answers.done.all():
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
    """Headline figures at every combination of the values of one or two paths.

    The dataset has a dimension for each path and a variable for each figure, with NaN where there is no answer.
    ``reason`` says why, ``warning`` holds each point's warnings, and ``done`` is False where a point is still to come.

    With ``path`` (.nc or .csv) it is saved as it goes, and the same call resumes it. ``scheduler`` is the address
    of a Dask scheduler, or a client or a cluster; without one the points are computed on ``threads``.
    """
    grid = Grid.checked(setup, vary, figures, Conditions.checked(n0, target, temperature_mk, seed))
    file, threads = None if path is None else checked_path(path), thread_count(threads)

    store = file and Store(file, grid)
    answers = store.answers if store else Answers(grid)
    with contextlib.ExitStack() as stack:
        local = scheduler is None or answers.done.all()
        pool = on_threads(grid.question, threads) if local else on_cluster(grid.question, scheduler)
        run = _Run(answers, stack.enter_context(pool), max_minutes, progress)
        if store:
            store.open()
            stack.callback(store.close)
        run.finish(store.add if store else answers.add)
    dataset = to_dataset(answers)
    progress(Step(1.0, "Done", dataset))
    return dataset
