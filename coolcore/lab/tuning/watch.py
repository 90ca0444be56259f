"""Steady progress reports from work whose single steps may take seconds."""

import contextvars
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from coolcore.base.errors import Cancelled
from coolcore.base.progress import Progress, Step

T = TypeVar("T")
INTERVAL_S = 0.2


def watched(work: Callable[[Progress], T], progress: Progress) -> T:
    """Run ``work`` on another thread, while this one passes its latest report to ``progress``.

    The work may report from any thread. A report with no message only asks whether to go on: once
    ``progress`` has raised, or Ctrl-C is pressed, every report raises ``Cancelled``.
    """
    latest, stop = Step(0.0, "Starting"), threading.Event()

    def report(step: Step) -> None:
        nonlocal latest
        if stop.is_set():
            raise Cancelled
        if step.message:
            latest = step

    with ThreadPoolExecutor(1) as pool:
        try:
            future = pool.submit(contextvars.copy_context().run, lambda: work(report))
            # The first wait is the longest, so that the first report can usually say how long the work will take.
            pause = 1.5 * INTERVAL_S
            while not wait([future], pause).done:
                progress(latest)
                pause = INTERVAL_S
        finally:
            stop.set()
    outcome = future.result()
    progress(Step(1.0, "Done", outcome))
    return outcome


def unheard(progress: Progress) -> Progress:
    """For a sub-task that should be cancelled with the rest, but has nothing to say."""
    return lambda step: progress(Step(0.0))
