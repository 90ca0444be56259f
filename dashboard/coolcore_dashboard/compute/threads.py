"""The threads that all visitors share, and how slow work gives way to quick work."""

import contextlib
import ctypes
import os
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor


def _lower_priority() -> None:
    """Of this thread alone. macOS has no plain way to."""
    with contextlib.suppress(OSError):
        if sys.platform == "linux":
            os.nice(10)
        elif sys.platform == "win32":
            this_thread, below_normal = ctypes.c_void_p(-2), -1
            ctypes.windll.kernel32.SetThreadPriority(this_thread, below_normal)


SLIDER_THREADS = ThreadPoolExecutor(2, "sliders")
SLOW_THREADS = ThreadPoolExecutor(2, "slow")
LOW_PRIORITY_THREADS = ThreadPoolExecutor(2, "low priority", _lower_priority)
"""For large ions in a class. One person's own work should not give way to the computer's other programs."""


class QuickSolves:
    """Counts the solves that are queued or running on the slider threads.

    Beside a slow thread, such a solve would have to win Python's lock back after each of its NumPy calls.
    """

    def __init__(self) -> None:
        self._count, self._changed = 0, threading.Condition()

    def _add(self, change: int) -> None:
        with self._changed:
            self._count += change
            self._changed.notify_all()

    def count(self, solve: Future[None]) -> None:
        self._add(1)
        solve.add_done_callback(lambda _: self._add(-1))

    def wait(self, seconds: float) -> None:
        """Until there is none, but for this long at most."""
        with self._changed:
            self._changed.wait_for(lambda: not self._count, seconds)
