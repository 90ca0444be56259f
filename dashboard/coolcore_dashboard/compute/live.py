"""The live loop. The latest value wins: a visitor has one solve in flight, and one flag for "again"."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, TypeVar

from coolcore.base.errors import Cancelled, InputError
from coolcore.base.progress import at_checkpoints
from coolcore_dashboard.compute.visit import Visit

T = TypeVar("T")
FAULT = "coolcore could not work this out, which is a fault of its own. The server's terminal has the details."

log = logging.getLogger("coolcore")
SLIDER_THREADS = ThreadPoolExecutor(2, thread_name_prefix="sliders")
SLOW_THREADS = ThreadPoolExecutor(2, thread_name_prefix="slow")
_SLOW_SECONDS = 0.6


def off_loop(
    visit: Visit, pool: ThreadPoolExecutor, work: Callable[[], T], done: Callable[[T | InputError], object]
) -> None:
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

    pool.submit(run)


class LiveLoop(Generic[T]):
    """``prepare(rough)`` runs on the loop and gives the work for a thread. ``draw`` says if more is to come.

    Work that ``is_slow`` has threads of its own, so that it holds up no other visitor. A new request stops a
    refinement at once, and a first answer once that has taken a while.
    """

    def __init__(
        self,
        visit: Visit,
        prepare: Callable[[bool], Callable[[], T]],
        draw: Callable[[T | InputError], bool],
        is_slow: Callable[[], bool] = bool,
    ) -> None:
        self._visit, self._prepare, self._draw, self._is_slow = visit, prepare, draw, is_slow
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

        def run() -> T | None:
            began = time.perf_counter()

            def stop_if_outdated() -> None:
                if self._visit.closed or (self._dirty and time.perf_counter() - began > _SLOW_SECONDS * rough):
                    raise Cancelled

            try:
                with at_checkpoints(stop_if_outdated):
                    return work()
            except Cancelled:
                return None
            finally:
                self._was_slow = time.perf_counter() - began > _SLOW_SECONDS / 4

        slow = self._is_slow() or (self._was_slow and not rough)
        off_loop(self._visit, SLOW_THREADS if slow else SLIDER_THREADS, run, self._finish)

    def _finish(self, outcome: T | InputError | None) -> None:
        more = False
        try:
            more = outcome is not None and self._draw(outcome)
        finally:
            self._busy = False
            if self._dirty or more:
                self._start()
