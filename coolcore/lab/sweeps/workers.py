"""Where the points are computed: on this machine's threads, or on a Dask cluster."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import coolcore
from coolcore.base.errors import InputError, quoted
from coolcore.base.parallel import thread_count
from coolcore.base.progress import Progress
from coolcore.lab.sweeps.grid import Answer, Question

_CONNECT_S = 10


@dataclass(frozen=True)
class Workers:
    submit: Callable[[Mapping[str, float], float], Future[Answer]]
    """Takes a point's values, and the most minutes that it may take."""
    count: Callable[[], int]
    """How many points can be computed at once. A cluster may grow and shrink."""
    collect: Callable[[Future[Answer]], Answer] = Future.result


@contextlib.contextmanager
def on_threads(question: Question, threads: int | None, progress: Progress) -> Iterator[Workers]:
    count = thread_count(threads)
    pool = ThreadPoolExecutor(count)
    try:
        yield Workers(lambda values, minutes: pool.submit(question.answer, values, minutes, progress), lambda: count)
    finally:
        pool.shutdown(cancel_futures=True)


def _remote_answer(version: str, question: Question, values: Mapping[str, float], max_minutes: float) -> Answer:
    if version != coolcore.__version__:
        raise InputError(f"a worker has coolcore {coolcore.__version__}, and this machine has {version}")
    return question.answer(values, max_minutes)


@contextlib.contextmanager
def _cluster_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Dask passes on whatever went wrong, from a lost connection to a failed import.
        cause = str(error).strip().split("\n")[0][:300].rstrip(".") or "the scheduler dropped the work"
        raise InputError(
            f"The Dask cluster failed: {cause}. The scheduler and every worker must be running, "
            "with this version of coolcore."
        ) from error


@contextlib.contextmanager
def _client(scheduler: Any) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask, which is not installed: pip install 'coolcore[dask]'.") from None
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    address = getattr(scheduler, "scheduler_address", scheduler)
    if not isinstance(address, str) or not address.strip():
        raise InputError(
            f"scheduler must be a Dask client, a cluster or an address such as tcp://127.0.0.1:8786, "
            f"not {quoted(scheduler)}."
        )
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise InputError(f"No Dask scheduler answers at {quoted(address)}.") from None
    try:
        yield client
    finally:
        client.close()


@contextlib.contextmanager
def on_cluster(question: Question, scheduler: Any) -> Iterator[Workers]:
    """The scheduler gives a lost worker's points to the others."""
    with _client(scheduler) as client:
        executor = client.get_executor(pure=False)

        def submit(values: Mapping[str, float], max_minutes: float) -> Future[Answer]:
            with _cluster_errors():
                return executor.submit(_remote_answer, coolcore.__version__, question, values, max_minutes)

        def count() -> int:
            with _cluster_errors():
                return sum(client.nthreads().values())

        def collect(future: Future[Answer]) -> Answer:
            with _cluster_errors():
                return future.result()

        try:
            yield Workers(submit, count, collect)
        finally:
            with contextlib.suppress(Exception):  # the cluster may be gone
                executor.shutdown(wait=False)
