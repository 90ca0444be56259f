"""Threads for serial kernels that release the GIL."""

import contextlib
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import ContextVar
from typing import Any, TypeVar

from coolcore.base.errors import Cancelled, checked_count
from coolcore.base.progress import REPORT_INTERVAL_S, at_checkpoints, checkpoint

A = TypeVar("A")
B = TypeVar("B")

thread_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)
"""How many threads a calculation takes when its caller does not say. None means every core."""


def thread_count(threads: int | None = None) -> int:
    if threads is not None:
        return checked_count("threads", threads, 1, 1024)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return thread_limit.get() or cores or 1


@contextlib.contextmanager
def thread_pool(count: int) -> Iterator[Callable[..., Future[Any]]]:
    """Gives a ``submit`` function. On exit, queued work is dropped and running work stops at its next checkpoint."""
    closed = threading.Event()

    def stop_if_closed() -> None:
        if closed.is_set():
            raise Cancelled

    def run(function: Callable[..., Any], *arguments: object) -> Any:
        with at_checkpoints(stop_if_closed):
            return function(*arguments)

    # Work that is already spread over the cores must not spread again.
    pool = ThreadPoolExecutor(count, initializer=thread_limit.set, initargs=(1,))
    try:
        yield lambda *call: pool.submit(run, *call)
    finally:
        closed.set()
        pool.shutdown(cancel_futures=True)


def _awaited(future: Future[B]) -> B:
    while not wait([future], REPORT_INTERVAL_S).done:
        checkpoint()
    checkpoint()
    return future.result()


def ordered_map(function: Callable[[A], B], items: Iterable[A], threads: int | None = None) -> Generator[B, None, None]:
    """``map`` on several threads. It runs only a little ahead, so a caller may stop at any item."""
    count = thread_count(threads)
    if count == 1:
        yield from map(function, items)
        return
    with thread_pool(count) as submit:
        pending: deque[Future[B]] = deque()
        for item in items:
            pending.append(submit(function, item))
            if len(pending) > 3 * count:
                yield _awaited(pending.popleft())
        while pending:
            yield _awaited(pending.popleft())
