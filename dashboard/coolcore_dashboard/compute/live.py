"""The live loop. The latest value wins: a visitor has one solve in flight, and one flag for "again"."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, TypeVar

from coolcore.base.errors import InputError
from coolcore_dashboard.compute.visit import Visit

T = TypeVar("T")
FAULT = "coolcore could not work this out, which is a fault of its own. The server's terminal has the details."

log = logging.getLogger("coolcore")
SLIDER_THREADS = ThreadPoolExecutor(2, thread_name_prefix="sliders")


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
    """``prepare(rough)`` runs on the loop and gives the work for a thread. ``draw`` says if more is to come."""

    def __init__(
        self, visit: Visit, prepare: Callable[[bool], Callable[[], T]], draw: Callable[[T | InputError], bool]
    ) -> None:
        self._visit, self._prepare, self._draw = visit, prepare, draw
        self._dirty = self._busy = False

    def request(self, *_: object) -> None:
        self._dirty = True
        if not self._busy:
            self._start()

    def _start(self) -> None:
        work = self._prepare(self._dirty)
        self._dirty, self._busy = False, True
        off_loop(self._visit, SLIDER_THREADS, work, self._finish)

    def _finish(self, outcome: T | InputError) -> None:
        more = False
        try:
            more = self._draw(outcome)
        finally:
            self._busy = False
            if self._dirty or more:
                self._start()
