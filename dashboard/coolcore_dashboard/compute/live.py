"""The live loop. The latest value wins: a visitor has one solve under way, and one flag that another is wanted."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, TypeVar

from coolcore.base.errors import Cancelled, InputError
from coolcore.base.progress import at_checkpoints
from coolcore_dashboard.compute.limits import CLASSROOM
from coolcore_dashboard.compute.threads import LOW_PRIORITY_THREADS, SLIDER_THREADS, SLOW_THREADS, QuickSolves
from coolcore_dashboard.compute.visit import Visit

T = TypeVar("T")
FAULT = "coolcore could not work this out, which is a fault of its own. The server's terminal has the details."

log = logging.getLogger("coolcore")
_PATIENCE_SECONDS = 0.6
"""An outdated first answer is still finished and drawn if it takes less than this, so that plots follow a drag."""
_SLOW_SECONDS = 0.1
"""Of CPU time. What follows a solve that took longer is slow work."""
_SLOW_SHARE = 1 / 3
"""Slow work waits for other visitors' quick solves only while it has had this share of the time."""
_quick_solves = QuickSolves()


def off_loop(
    visit: Visit, pool: ThreadPoolExecutor, work: Callable[[], T], done: Callable[[T | InputError], object]
) -> Future[None]:
    """Do ``work`` on a thread, then hand its result or its refusal to ``done`` on the server's loop."""

    def run() -> None:
        if visit.closed:
            return
        outcome: T | InputError
        try:
            outcome = work()
        except InputError as error:
            outcome = error
        except Exception:
            log.exception("A calculation failed")
            outcome = InputError(FAULT)
        visit.later(lambda: done(outcome))

    return pool.submit(run)


class LiveLoop(Generic[T]):
    """``prepare(rough)`` runs on the loop and gives the work for a thread. ``draw`` says if more is to come.

    The first answer to a request is ``rough``, and refinements follow. A new request stops a refinement at once.
    Slow work has threads of its own, so that it holds up no other visitor.
    """

    def __init__(
        self,
        visit: Visit,
        prepare: Callable[[bool], Callable[[], T]],
        draw: Callable[[T | InputError], bool],
        is_large_ion: Callable[[], bool] = bool,
    ) -> None:
        self._visit, self._prepare, self._draw, self._is_large_ion = visit, prepare, draw, is_large_ion
        self._dirty = self._busy = self._was_slow = False

    @property
    def is_outdated(self) -> bool:
        """Whether a request has come since the latest solve began."""
        return self._dirty

    def request(self, *_: object) -> None:
        self._dirty = True
        if not self._busy:
            self._start()

    def _start(self) -> None:
        rough, work = self._dirty, self._prepare(self._dirty)
        self._dirty, self._busy = False, True
        threads = SLOW_THREADS if self._was_slow and not rough else SLIDER_THREADS
        if self._is_large_ion():
            threads = LOW_PRIORITY_THREADS if self._visit.limits == CLASSROOM else SLOW_THREADS

        def run() -> T | None:
            began, began_cpu = time.perf_counter(), time.thread_time()

            def at_checkpoint() -> None:
                if threads is not SLIDER_THREADS:
                    _quick_solves.wait((time.thread_time() - began_cpu) / _SLOW_SHARE - (time.perf_counter() - began))
                if self._visit.closed or (self._dirty and time.perf_counter() - began > _PATIENCE_SECONDS * rough):
                    raise Cancelled

            try:
                with at_checkpoints(at_checkpoint):
                    return work()
            except Cancelled:
                return None
            finally:
                self._was_slow = time.thread_time() - began_cpu > _SLOW_SECONDS

        solve = off_loop(self._visit, threads, run, self._finish)
        if threads is SLIDER_THREADS:
            _quick_solves.count(solve)

    def _finish(self, outcome: T | InputError | None) -> None:
        more = False
        try:
            more = outcome is not None and self._draw(outcome)
        finally:
            self._busy = False
            if self._dirty or more:
                self._start()
