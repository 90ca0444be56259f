"""Threads for serial kernels that release the GIL."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

from coolcore.base.errors import checked_count

A = TypeVar("A")
B = TypeVar("B")

thread_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)
"""How many threads a calculation takes when its caller does not say. None means every core."""


def thread_count(threads: int | None = None) -> int:
    if threads is not None:
        return checked_count("threads", threads, 1, 1024)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return thread_limit.get() or cores or 1


def ordered_map(function: Callable[[A], B], items: Iterable[A], threads: int | None = None) -> Generator[B, None, None]:
    """``map`` on several threads. It runs only a little ahead, so a caller may stop at any item."""
    count = thread_count(threads)
    if count == 1:
        yield from map(function, items)
        return
    # Work that is already spread over the cores must not spread again.
    pool = ThreadPoolExecutor(count, initializer=thread_limit.set, initargs=(1,))
    try:
        pending: deque[Future[B]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 3 * count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
