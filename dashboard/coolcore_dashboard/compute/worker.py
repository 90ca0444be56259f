"""The process that runs long calculations, one after another, at low priority.

It reads pickled calls from the server on standard input, and writes pickled (kind, content) back.
"""

import contextlib
import os
import pickle
import sys
import time
import traceback
from dataclasses import replace
from typing import IO

import psutil

from coolcore.base.errors import InputError
from coolcore.base.progress import Step

_REPORT_SECONDS = 0.4


def _send(pipe: IO[bytes], kind: str, content: object) -> None:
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
            _send(self._pipe, "step", replace(step, partial=self._partial))
            self._sent, self._partial = time.monotonic(), None


def main() -> None:
    pipe = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # so that a stray print cannot corrupt the replies
    with contextlib.suppress(psutil.Error):
        psutil.Process().nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 10))
    with contextlib.suppress(EOFError, BrokenPipeError, KeyboardInterrupt):  # the server has gone
        while True:
            task = pickle.load(sys.stdin.buffer)
            try:
                _send(pipe, "done", task(progress=_Reporter(pipe)))
            except InputError as error:
                _send(pipe, "refused", str(error))
            except BrokenPipeError:
                raise
            except Exception:
                _send(pipe, "failed", traceback.format_exc())


if __name__ == "__main__":
    main()
