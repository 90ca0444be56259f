"""The live loop. The latest value wins: a visitor has one solve under way, and one flag that another is wanted."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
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
_GIVE_WAY = 2
"""Slow work waits for the sliders for at most this many times as long as it has run."""


class _QuickSolves:
    """Counts those that are queued or running.

    Beside a slow thread, a quick solve would have to win Python's lock back after each of its NumPy calls.
    """

    def __init__(self) -> None:
        self._count, self._changed = 0, threading.Condition()

    def add(self, change: int) -> None:
        with self._changed:
            self._count += change
            self._changed.notify_all()

    def wait(self, seconds: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._count, seconds)


_quick_solves = _QuickSolves()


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

    Work that ``is_slow`` has threads of its own, and gives way to other visitors' quick solves. A new request stops a
    refinement at once, and stops a first answer once that has taken 0.6 s.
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

        slow = self._is_slow() or (self._was_slow and not rough)

        def run() -> T | None:
            began, began_cpu = time.perf_counter(), time.thread_time()

            def at_checkpoint() -> None:
                if slow:
                    _quick_solves.wait((1 + _GIVE_WAY) * (time.thread_time() - began_cpu) - time.perf_counter() + began)
                if self._visit.closed or (self._dirty and time.perf_counter() - began > _SLOW_SECONDS * rough):
                    raise Cancelled

            try:
                with at_checkpoints(at_checkpoint):
                    return work()
            except Cancelled:
                return None
            finally:
                self._was_slow = time.thread_time() - began_cpu > _SLOW_SECONDS / 6

        solve = off_loop(self._visit, SLOW_THREADS if slow else SLIDER_THREADS, run, self._finish)
        if not slow:
            _quick_solves.add(1)
            solve.add_done_callback(lambda _: _quick_solves.add(-1))

    def _finish(self, outcome: T | InputError | None) -> None:
        more = False
        try:
            more = outcome is not None and self._draw(outcome)
        finally:
            self._busy = False
            if self._dirty or more:
                self._start()
