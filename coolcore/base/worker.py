"""Running a function in another process, which is ended if it takes too long or too much memory.

Calls go to the worker's standard input, and (kind, content) comes back on its standard output, both pickled.
``multiprocessing`` would run the user's script again in the worker, unless that had a ``__main__`` guard.
"""

import atexit
import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import psutil

from coolcore.base.errors import Cancelled, InputError
from coolcore.base.progress import Progress, Step, silent

_POLL_SECONDS = 0.02
_REPORT_SECONDS = 0.4


class WorkerFailed(Exception):
    """The function raised something other than an InputError, or the process died."""


def start_python(
    module: str, *arguments: str, folders: Iterable[Path] = (), environment: Mapping[str, str] = {}, quiet: bool = False
) -> Any:
    """Run a module on the same copy of the code as this process, and of that in ``folders``, with pipes to it."""
    path = os.pathsep.join(map(str, filter(None, [*folders, Path(__file__).parents[2], *sys.path])))
    return psutil.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL if quiet else None,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1", "PYTHONPATH": path, **environment},
    )


class Worker:
    """A process that runs one call after another. ``options`` are those of ``start_python``."""

    def __init__(self, *, low_priority: bool = False, **options: Any) -> None:
        self._process = start_python(__name__, *["--low-priority"] * low_priority, **options)
        self._replies: queue.Queue[tuple[str, Any]] = queue.Queue()
        threading.Thread(target=self._read, daemon=True).start()
        atexit.register(self.close)

    def _read(self) -> None:
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), self._process.stdout as pipe:
            while True:
                self._replies.put(pickle.load(pipe))
        self._replies.put(("failed", "The worker process ended."))

    def _write(self, call: bytes) -> None:
        with contextlib.suppress(OSError, ValueError):  # the reader reports a worker that has gone
            self._process.stdin.write(call)
            self._process.stdin.flush()

    def _family(self) -> list[Any]:
        # On Windows a virtual environment's python.exe is a launcher, with the interpreter as its child.
        return [*(self._process.children() if sys.platform == "win32" else ()), self._process]

    def _memory_bytes(self) -> int:
        with contextlib.suppress(psutil.Error):
            return sum(process.memory_info().rss for process in self._family())
        return 0

    def run(
        self,
        task: Callable[..., Any],
        *,
        seconds: float,
        memory_bytes: float,
        progress: Progress = silent,
        is_cancelled: Callable[[], bool] = bool,
    ) -> Any:
        """What ``task(progress=...)`` returns in the worker. The task and its result must pickle.

        An InputError of the task's is raised here, and the worker can go on. After TimeoutError, MemoryError,
        Cancelled or WorkerFailed it must be closed.
        """
        deadline = time.monotonic() + seconds
        # On a thread, since a worker that hangs would not empty the pipe.
        threading.Thread(target=self._write, args=[pickle.dumps(task)], daemon=True).start()
        while not is_cancelled():
            with contextlib.suppress(queue.Empty):
                kind, content = self._replies.get(timeout=_POLL_SECONDS)
                if kind == "done":
                    return content
                if kind != "step":
                    raise (InputError if kind == "refused" else WorkerFailed)(content)
                progress(content)
            if time.monotonic() > deadline:
                raise TimeoutError
            if self._memory_bytes() > memory_bytes:
                raise MemoryError
        raise Cancelled

    def close(self) -> None:
        atexit.unregister(self.close)
        with contextlib.suppress(psutil.Error):
            for process in self._family():
                process.kill()
        with contextlib.suppress(psutil.Error, OSError):
            self._process.wait()
            self._process.stdin.close()


def _reply(pipe: IO[bytes], kind: str, content: object) -> None:
    pipe.write(pickle.dumps((kind, content)))
    pipe.flush()


class _Reporter:
    """Passes on a few steps a second, with the newest partial result that has not gone yet."""

    def __init__(self, pipe: IO[bytes]) -> None:
        self._pipe, self._sent = pipe, 0.0
        self._partial: object = None

    def __call__(self, step: Step) -> None:
        if step.partial is not None:
            self._partial = step.partial
        if time.monotonic() - self._sent > _REPORT_SECONDS:
            _reply(self._pipe, "step", replace(step, partial=self._partial))
            self._sent, self._partial = time.monotonic(), None


def _work() -> None:
    pipe = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # so that a stray print cannot corrupt the replies
    if "--low-priority" in sys.argv:
        with contextlib.suppress(psutil.Error):
            psutil.Process().nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 10))
    with contextlib.suppress(EOFError, BrokenPipeError, KeyboardInterrupt):  # the caller has gone
        while True:
            task = pickle.load(sys.stdin.buffer)
            try:
                _reply(pipe, "done", task(progress=_Reporter(pipe)))
            except InputError as error:
                _reply(pipe, "refused", str(error))
            except BrokenPipeError:
                raise
            except Exception:
                _reply(pipe, "failed", traceback.format_exc())


if __name__ == "__main__":
    _work()
