"""Keeping a sweep on disk, so that it loses nothing however it is stopped.

Each point's result is appended at once to a journal beside the file. From time to time the file itself is
replaced by a whole new one, and at the end the journal is deleted.
"""

import contextlib
import itertools
import json
import logging
import os
import time
from collections.abc import Iterator
from pathlib import Path

from coolcore.base.errors import InputError, quoted
from coolcore.base.terminal import escaped
from coolcore.lab.sweeps import formats
from coolcore.lab.sweeps.grid import Grid, PointResult, SweepResults

_FORMATS = {".nc": (formats.read_netcdf, formats.write_netcdf), ".csv": (formats.read_csv, formats.write_csv)}
_SAVE_EVERY_S = 30.0
_LAST_SAVE_PAUSES_S = (0.1, 0.4, 1.0)

log = logging.getLogger(__name__)


def checked_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in _FORMATS or "\0" in str(path):
        raise InputError(f"A sweep is saved as netCDF or CSV, so its file must end in .nc or .csv, not {quoted(path)}.")
    return Path(path)


class SweepFile:
    """The results that are on disk already. Nothing is written before ``open``."""

    def __init__(self, path: Path, grid: Grid) -> None:
        self._path, self._journal = path, path.with_name(f"{path.name}.journal")
        self._replayed = 0
        """How many bytes of the journal are whole results of this sweep."""
        read, self._write = _FORMATS[path.suffix.lower()]
        self._axes = {path: axis.tolist() for path, axis in grid.axes.items()}
        with self._reporting("read"):
            # An empty file is what a request for a temporary name leaves.
            exists = path.exists() and (path.stat().st_size > 0 or path.is_dir())
            try:
                self.results = read(path, grid) if exists else SweepResults(grid)
            except formats.Mismatch as why:
                raise InputError(
                    f"'{path}' {why}, so it is neither resumed nor overwritten. Name another file, or delete this one."
                ) from None
            self._saved = int(self.results.done.sum()) if exists else -1
            # Whoever deletes the file wants a fresh start, whatever its journal holds.
            if exists and self._journal.exists():
                self._replay()

    @contextlib.contextmanager
    def _reporting(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else str(error)
            raise InputError(f"Cannot {verb} '{self._path}': {cause}.") from None

    def _replay(self) -> None:
        grid = self.results.grid
        lines = self._journal.read_bytes().split(b"\n")
        # The last line is torn if the sweep was killed while writing it. All before that counts.
        with contextlib.suppress(formats.Mismatch, ValueError, TypeError, IndexError):
            formats.check_definition(lines[0].decode(), grid)
            end = len(lines[0]) + len(lines[1]) + 2
            for line in lines[2:-1] if json.loads(lines[1]) == self._axes else ():
                point, values, reason, warning = json.loads(line)
                self.results.add(point, PointResult(values, reason, warning))
                self._replayed = end = end + len(line) + 1

    def _save(self, path: Path) -> bool:
        """False if a viewer holds the file. Windows refuses to replace it then."""
        self._due = time.monotonic() + _SAVE_EVERY_S
        if (count := int(self.results.done.sum())) == self._saved:
            return True
        draft = path.with_name(f".{path.name}.{os.getpid()}.part")
        try:
            self._write(draft, self.results)
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            try:
                draft.replace(path)
            except PermissionError:
                if not path.is_file():
                    raise
                return False
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()
        self._saved = count
        return True

    def open(self) -> None:
        with self._reporting("write"):
            head = formats.definition(self.results.grid) + "\n" + json.dumps(self._axes)
            if not self._save(self._path) and self._replayed:
                # The journal has results that the file lacks. Only a torn last line is dropped.
                os.truncate(self._journal, self._replayed)
            elif not self.results.done.all():
                self._append(head, "w")

    def _append(self, line: str, mode: str = "a") -> None:
        with self._journal.open(mode, encoding="ascii", newline="\n") as file:
            file.write(line + "\n")

    def add(self, point: int, point_result: PointResult) -> None:
        self.results.add(point, point_result)
        with self._reporting("write"):
            self._append(json.dumps([point, point_result.values, point_result.reason, point_result.warning]))
        if time.monotonic() > self._due:
            with contextlib.suppress(OSError):  # the journal has it all, so this can wait
                self._save(self._path)

    def close(self) -> None:
        with self._reporting("write"):
            for pause in (0, *_LAST_SAVE_PAUSES_S):  # a virus scanner lets go in a moment
                time.sleep(pause)
                if self._save(self._path):
                    self._journal.unlink(missing_ok=True)
                    return
            copies = (self._path.with_stem(f"{self._path.stem} ({number})") for number in itertools.count(2))
            self._save(copy := next(path for path in copies if not path.exists()))
        log.warning(
            "'%s' is open in another program, so the sweep is saved as '%s'. "
            "To update the first, close it and run the sweep again: nothing is computed twice.",
            *(escaped(str(path)) for path in (self._path, copy)),
        )
