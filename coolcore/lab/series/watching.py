"""Following a results folder: which file to read next, and when one is complete."""

import re
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from coolcore.base.errors import InputError
from coolcore.lab.scans import Scan, read_scan
from coolcore.lab.series.folder import Folder, Stamp, shown_name, stamp_of
from coolcore.lab.series.refitting import FitChoices, FittedScan, refit
from coolcore.lab.series.table import Entry, last_fit

SETTLE_SECONDS = 2.0
"""A file is read once it has not changed for this long."""
PATIENCE_SECONDS = 60.0
"""A file that looks unfinished is fitted anyway once it has not changed for this long."""
BACKLOG = 20
"""Of the files that are there at the start, this many of the newest are read."""
_RETRY_SECONDS = 10.0
_DAY_SECONDS = 86400
"""No drive's clock is further off than this, so an older file is no longer being written."""
_CUT_OFF = re.compile("cut short|damaged|Cannot read")
"""How a reader refuses a file that is incomplete, or that another program holds open."""
_STOPPED = "The scan may have been stopped part of the way: {}."

Refit = Callable[[Scan, FitChoices, FittedScan | None], FittedScan]


@dataclass(frozen=True)
class Seen:
    """A file's stamp when it was last read, the outcome, and the choices that it was read with."""

    stamp: Stamp
    entry: Entry
    choices: FitChoices


@dataclass
class _Pending:
    stamp: Stamp
    since: float
    read_at: float
    reason: str = "it is in line to be fitted"


def _ends_inside_a_number(path: Path) -> bool:
    """Whether a text file's last number may have been cut: it has no line end, and fewer digits than those above."""
    try:
        with path.open("rb") as file:
            file.seek(max(file.seek(0, 2) - 2000, 0))
            tail = file.read(2000)
    except OSError:
        return False
    lines = tail.splitlines()
    if len(lines) < 3 or b"\0" in tail or not re.search(rb"[\d.,;\t eE+-]\Z", tail):
        return False
    rows = [re.split(rb"[,;\t ]+", line.lstrip()) for line in lines[1:]]
    shapes = [(len(cells), len(cells[-1].partition(b".")[0])) for cells in rows]
    return shapes[-1] < min(shapes[:-1][-5:])


def _unfinished(path: Path, scan: Scan, last: FittedScan | None) -> str:
    """Why a scan that can be read may still be growing."""
    if last and len(scan.counts) < last.points:
        low, high = last.detuning_mhz.min(), last.detuning_mhz.max()
        if np.abs(scan.detuning_mhz - (low + high) / 2).max() < 0.52 * (high - low):  # or else it is another scan
            return f"it has {len(scan.counts)} points, where the scan before it had {last.points}"
    if last and np.count_nonzero(scan.counts) < 0.9 * len(scan.counts) * np.mean(last.counts != 0) - 5:
        return "many of its points are still zero"
    return "its last line is cut off" if _ends_inside_a_number(path) else ""


class Watch:
    """Call ``look`` and then ``read_next``, over and over, from one thread. The folder is only ever read.

    Times are taken from this computer's clock as it sees a file change, since a network drive has a clock of its own.
    """

    def __init__(
        self,
        root: Path,
        choices: FitChoices,
        seen: dict[str, Seen] | None = None,
        *,
        fit: Refit = refit,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.folder, self.choices, self.seen = Folder(root), choices, seen or {}
        self.wanted: Callable[[str], bool] = lambda name: True
        """Files for which this is false are passed over without a note."""
        self._fit, self._clock = fit, clock
        self._older: dict[str, Stamp] | None = None
        self._pending: dict[str, _Pending] = {}
        self._again: set[str] = set()

    @property
    def waiting(self) -> dict[str, str]:
        """The files that have not been fitted yet, and why."""
        return {name: pending.reason for name, pending in self._pending.items()}

    @property
    def older(self) -> list[str]:
        """The files from before the start that were left alone, oldest first."""
        left = self._older or {}
        return sorted((name for name in left if name in self.folder.files and self.wanted(name)), key=left.__getitem__)

    @property
    def older_count(self) -> int:
        return sum(map(self.wanted, self._older or ()))

    def forget(self) -> None:
        """Drop every entry. Their files count as older ones from now on."""
        self._older = (self._older or {}) | {name: seen.stamp for name, seen in self.seen.items()}
        self.seen = {}

    def read_again(self, names: Iterable[str]) -> None:
        """Read these with the present choices, whether or not they have changed."""
        for name in names:
            self._again.add(name)
            if name in self._pending:
                self._pending[name].read_at = self._clock()

    def _from_before(self) -> dict[str, Stamp]:
        """The old files to skip: all but the newest, those already read, and those written since the last watch."""
        since = max((seen.stamp.modified for seen in self.seen.values()), default=np.inf)
        files = self.folder.files
        names = sorted(filter(self.wanted, files), key=files.__getitem__)
        recent = {*names[-BACKLOG:], *(name for name in names if files[name].modified > since), *self.seen}
        return {name: stamp for name, stamp in files.items() if name not in recent}

    def look(self, *, everywhere: bool = True) -> None:
        """Note the files that are new or have changed. An InputError says that the folder cannot be listed."""
        self.folder.look(everywhere=everywhere)
        if self._older is None:
            self._older = self._from_before()
        now, pending = self._clock(), {}
        for name, stamp in self.folder.files.items():
            known = self.seen[name].stamp if name in self.seen else self._older.get(name)
            if (stamp != known or name in self._again) and self.wanted(name):
                self._older.pop(name, None)
                if (before := self._pending.get(name)) and before.stamp == stamp:
                    pending[name] = before
                else:
                    pending[name] = _Pending(stamp, now, now + SETTLE_SECONDS)
                    if before:
                        pending[name].reason = "it is still being written"
        self._pending = pending

    def read_next(self) -> str | None:
        """Read and fit the oldest file that has stopped changing. Return its name if that changes ``seen``."""
        now = self._clock()
        due = [name for name, pending in self._pending.items() if pending.read_at <= now]
        for name in sorted(due, key=lambda name: (self._pending[name].stamp.modified, name)):
            pending = self._pending[name]
            is_recent = time.time() - pending.stamp.modified < _DAY_SECONDS
            patient = is_recent and now - pending.since < PATIENCE_SECONDS and name not in self._again
            pending.read_at = now + PATIENCE_SECONDS  # so that a fault over this file does not hold up the others
            outcome = self._read(name, pending.stamp, patient)
            if isinstance(outcome, str):
                pending.reason, pending.read_at = outcome, self._clock() + _RETRY_SECONDS
                continue
            del self._pending[name]
            self._again.discard(name)
            before = self.seen.get(name)
            # A fit is not given up just because newer choices do not suit its file.
            if outcome.fit or not (before and before.entry.fit and before.stamp == pending.stamp):
                self.seen[name] = Seen(pending.stamp, outcome, self.choices)
                return name
        return None

    def _read(self, name: str, stamp: Stamp, patient: bool) -> Entry | str:
        """The file's entry, or why it must wait."""
        path, entry = self.folder.root / name, Entry(shown_name(name), stamp.modified)
        earlier = (
            seen.entry for other, seen in self.seen.items() if other != name and seen.stamp.modified <= stamp.modified
        )
        last = last_fit(earlier)
        if patient and not stamp.size:
            return "it is still empty"
        try:
            scan = read_scan(path, **self.choices.reading)
        except InputError as error:
            outcome: Entry | str = replace(entry, note=str(error))
            if patient and _CUT_OFF.search(str(error)):
                outcome = "it is incomplete, or another program holds it"
        else:
            doubt = _unfinished(path, scan, last)
            if doubt:
                scan = replace(scan, warnings=(*scan.warnings, _STOPPED.format(doubt)))
            try:
                outcome = doubt if patient and doubt else replace(entry, fit=self._fit(scan, self.choices, last))
            except InputError as error:
                outcome = replace(entry, note=str(error))
        try:
            return outcome if stamp_of(path.stat()) == stamp else "it is still being written"
        except OSError:
            return "it cannot be reached"
