"""The queue of long calculations.

They run one at a time in another process. There they cannot hold the interpreter's lock against the
sliders, and one that is cancelled, or passes its time or memory, can simply be ended.
"""

import atexit
import contextlib
import pickle
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import psutil

from coolcore.base.progress import Step, duration_text
from coolcore_dashboard.compute.live import FAULT, log
from coolcore_dashboard.compute.process import start_module
from coolcore_dashboard.compute.visit import Visit

_POLL_SECONDS = 0.1


@dataclass(eq=False)
class Job:
    visit: Visit
    task: Callable[..., Any]
    """It must pickle, and take ``progress``."""
    report: Callable[[str, Any], object]
    """Called on the server's loop with ("step", Step), and last with ("done", result) or ("refused", why)."""
    cancelled: bool = False

    @property
    def unwanted(self) -> bool:
        return self.cancelled or self.visit.closed

    def tell(self, kind: str, content: object) -> None:
        self.visit.later(lambda: self.cancelled or self.report(kind, content))


class _Worker:
    def __init__(self) -> None:
        self._process = start_module("coolcore_dashboard.compute.worker")
        self.replies: queue.Queue[tuple[str, Any]] = queue.Queue()
        threading.Thread(target=self._read, daemon=True).start()
        atexit.register(self.end)

    def _read(self) -> None:
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), self._process.stdout as pipe:
            while True:
                self.replies.put(pickle.load(pipe))
        self.replies.put(("failed", "The worker process ended."))

    def send(self, task: object) -> None:
        with contextlib.suppress(OSError):  # the reader reports a worker that has gone
            self._process.stdin.write(pickle.dumps(task))
            self._process.stdin.flush()

    def _family(self) -> list[Any]:
        # On Windows a virtual environment's python.exe is a launcher, with the interpreter as its child.
        return [*self._process.children(recursive=True), self._process]

    def memory_gb(self) -> float:
        try:
            return sum(process.memory_info().rss for process in self._family()) / 1e9
        except psutil.Error:
            return 0.0

    def end(self) -> None:
        atexit.unregister(self.end)
        with contextlib.suppress(psutil.Error, OSError):
            for process in self._family():
                process.kill()
            self._process.wait()
            self._process.stdin.close()


class JobQueue:
    def __init__(self) -> None:
        self._jobs: list[Job] = []
        self._changed = threading.Condition()
        self._worker: _Worker | None = None
        threading.Thread(target=self._serve, name="jobs", daemon=True).start()

    def submit(self, job: Job) -> None:
        with self._changed:
            self._jobs.append(job)
            self._tell_places()
            self._changed.notify()

    def _tell_places(self) -> None:
        self._jobs[1:] = [job for job in self._jobs[1:] if not job.unwanted]
        for ahead, job in enumerate(self._jobs[1:], start=1):
            job.tell("step", Step(0.0, f"Waiting for {ahead} other calculation{'s' * (ahead > 1)}"))

    def _serve(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._jobs)
                job = self._jobs[0]
            try:
                if not job.unwanted:
                    job.tell(*self._run(job))
            except Exception:
                log.exception("A long calculation could not be run")
                job.tell("refused", FAULT)
            with self._changed:
                self._jobs.remove(job)
                self._tell_places()

    def _run(self, job: Job) -> tuple[str, Any]:
        worker, self._worker = self._worker or _Worker(), None
        limits, start = job.visit.limits, time.monotonic()
        job.tell("step", Step(0.0, "Starting"))
        worker.send(job.task)
        why = "Cancelled."
        while not job.unwanted:
            with contextlib.suppress(queue.Empty):
                kind, content = worker.replies.get(timeout=_POLL_SECONDS)
                if kind == "failed":
                    log.error("A long calculation failed:\n%s", content)
                    why = FAULT
                    break
                if kind != "step":
                    self._worker = worker
                    return kind, content
                job.tell(kind, content)
            if time.monotonic() - start > 60 * limits.job_minutes:
                why = f"Stopped at this server's limit of {duration_text(60 * limits.job_minutes)} for one calculation."
                break
            if worker.memory_gb() > limits.job_memory_gb:
                why = f"Stopped at this server's limit of {limits.job_memory_gb:g} GB for one calculation."
                break
        worker.end()
        return "refused", why


JOBS = JobQueue()
