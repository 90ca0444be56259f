"""Where the points are computed: on this machine's threads, or on a Dask cluster."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

import coolcore
from coolcore.base.errors import InputError, quoted
from coolcore.base.parallel import thread_count, thread_pool
from coolcore.lab.sweeps.grid import PointCalculation, PointResult

Points = list[dict[str, float]]
_CONNECT_S = 10
_CLUSTER_TASK_S = 0.2


@dataclass(frozen=True)
class Workers:
    submit: Callable[[Points, float], Future[list[PointResult]]]
    """Takes some points' values, and the most minutes that each may take."""
    count: Callable[[], int]
    """How many points can be computed at once. A cluster may grow and shrink."""
    collect: Callable[[Future[list[PointResult]]], list[PointResult]] = Future.result
    task_seconds: float = 0.0
    """Quick points go in batches of about this long, since handing out a task takes time too."""


@contextlib.contextmanager
def on_threads(calculation: PointCalculation, threads: int | None) -> Iterator[Workers]:
    count = thread_count(threads)

    def compute(points: Points, max_minutes: float) -> list[PointResult]:
        return [calculation.at(values, max_minutes) for values in points]

    with thread_pool(count) as submit:
        yield Workers(functools.partial(submit, compute), lambda: count)


def _remote_results(
    version: str, calculation: PointCalculation, points: Points, max_minutes: float
) -> list[PointResult]:
    if version != coolcore.__version__:
        raise InputError(f"a worker has coolcore {coolcore.__version__}, and this machine has {version}")
    return [calculation.at(values, max_minutes) for values in points]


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
def on_cluster(calculation: PointCalculation, scheduler: Any) -> Iterator[Workers]:
    """The scheduler gives a lost worker's points to the others."""
    with _client(scheduler) as client:
        executor = client.get_executor(pure=False)

        def submit(points: Points, max_minutes: float) -> Future[list[PointResult]]:
            with _cluster_errors():
                return executor.submit(_remote_results, coolcore.__version__, calculation, points, max_minutes)

        def count() -> int:
            with _cluster_errors():
                return sum(client.nthreads().values())

        def collect(future: Future[list[PointResult]]) -> list[PointResult]:
            with _cluster_errors():
                return future.result()

        try:
            yield Workers(submit, count, collect, _CLUSTER_TASK_S)
        finally:
            with contextlib.suppress(Exception):  # the cluster may be gone
                executor.shutdown(wait=False)
