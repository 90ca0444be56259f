"""The queue of long calculations.

They run one at a time in another process. There they cannot hold the interpreter's lock against the
sliders, and one that is cancelled, or passes its time or memory, can simply be ended.
"""

import functools
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from coolcore.base.errors import Cancelled, InputError
from coolcore.base.progress import Step, duration_text
from coolcore.base.worker import Worker, WorkerFailed
from coolcore_dashboard.compute.live import FAULT, log
from coolcore_dashboard.compute.visit import Visit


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


class JobQueue:
    def __init__(self) -> None:
        self._jobs: list[Job] = []
        self._changed = threading.Condition()
        self._worker: Worker | None = None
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
        worker = self._worker = self._worker or Worker(low_priority=True, folders=[Path(__file__).parents[2]])
        seconds, memory_gb = 60 * job.visit.limits.job_minutes, job.visit.limits.job_memory_gb
        job.tell("step", Step(0.0, "Starting"))
        try:
            return "done", worker.run(
                job.task,
                seconds=seconds,
                memory_bytes=1e9 * memory_gb,
                progress=functools.partial(job.tell, "step"),
                is_cancelled=lambda: job.unwanted,
            )
        except InputError as error:
            return "refused", str(error)
        except Cancelled:
            why = "Cancelled."
        except TimeoutError:
            why = f"Stopped at this server's limit of {duration_text(seconds)} for one calculation."
        except MemoryError:
            why = f"Stopped at this server's limit of {memory_gb:g} GB for one calculation."
        except WorkerFailed as error:
            log.error("A long calculation failed:\n%s", error)
            why = FAULT
        self._worker = None
        worker.close()
        return "refused", why


JOBS = JobQueue()
