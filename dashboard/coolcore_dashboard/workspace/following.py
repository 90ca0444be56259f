"""The thread that follows the watched folder, whether or not a page is open."""

import fnmatch
import functools
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

from coolcore.base.errors import InputError
from coolcore.lab.scans import Scan
from coolcore.lab.series.folder import Stamp, shown_name
from coolcore.lab.series.refitting import FitChoices, FittedScan, refit
from coolcore.lab.series.watching import BACKLOG, Seen, Watch
from coolcore.setups.schema import Setup
from coolcore_dashboard.compute.jobs import Job, JobQueue
from coolcore_dashboard.compute.limits import ALONE
from coolcore_dashboard.compute.live import FAULT, log
from coolcore_dashboard.workspace.documents import pack, unpack
from coolcore_dashboard.workspace.store import Item, WorkspaceFile

_QUICK_LOOK_SECONDS, _FULL_LOOK_SECONDS = 1.0, 10.0
_REST_FACTOR = 10
"""However large the folder or slow its drive, each kind of look takes one part in this of the time at most."""


@dataclass(frozen=True)
class Series:
    """A folder's files and their fits, at one moment."""

    folder: str
    choices: FitChoices
    pattern: str = ""
    """Only files whose name or path matches one of these words are read."""
    seen: dict[str, Seen] = field(default_factory=dict)
    waiting: dict[str, str] = field(default_factory=dict)
    fitting: str = ""
    older: int = 0
    problems: tuple[str, ...] = ()


def stored_series(store: WorkspaceFile, item: Item) -> Series:
    settings, seen, lost = unpack(store.document(item.id)), {}, 0
    for name, document in store.parts(item.id).items():
        try:
            stamp, entry, choices = unpack(document)
            seen[name] = Seen(Stamp(*stamp), entry, choices)
        except InputError:
            lost += 1
    problems = (f"{lost} of the saved fits cannot be read.",) * bool(lost)
    return Series(item.key, settings["choices"], settings["pattern"], seen, problems=problems)


def _matches(pattern: str, name: str) -> bool:
    if not pattern:
        return True
    words = [word if set(word) & set("*?[") else f"*{word}*" for word in pattern.lower().replace("\\", "/").split()]
    forms = (name.lower(), name.lower().rpartition("/")[2])
    return not words or any(fnmatch.fnmatchcase(form, word) for word in words for form in forms)


class _NoPage:
    """Stands where a job expects the page that asked for it."""

    limits, closed = ALONE, False

    def later(self, callback: Callable[[], object]) -> None:
        callback()


class Follower:
    """``series`` is always whole, and ``on_change`` is called from the thread when it is replaced.

    The other methods are requests, which the thread takes up between two files.
    """

    def __init__(self, folder: Path, setup: Setup, store: WorkspaceFile, on_change: Callable[[], object]) -> None:
        self._store, self._on_change, self._given_setup = store, on_change, setup
        self.series = self._resumed(str(folder), setup)
        self._pattern = self.series.pattern
        self._watch = Watch(folder, self.series.choices, dict(self.series.seen), fit=self._fit)
        self._watch.wanted = lambda name: _matches(self._pattern, name)
        self._jobs = JobQueue()  # its own worker, so that no scan waits behind a long calculation
        self._requests: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._unsaved: set[str] = set()
        self._choices_saved = True
        self._problems: dict[str, str] = {}
        self._full_look_at = 0.0

    def _resumed(self, folder: str, setup: Setup) -> Series:
        """The saved series. Its setup gives way to the command line's only if that has changed since."""
        if not (item := self._store.find("series", folder)):
            return Series(folder, FitChoices(setup))
        try:
            series, given = stored_series(self._store, item), unpack(self._store.document(item.id))["given_setup"]
        except InputError as error:
            raise InputError(f"The saved fits of '{folder}' were not opened. {error} Delete them to go on.") from None
        return series if given == setup else replace(series, choices=series.choices.for_setup(setup))

    def start(self) -> None:
        threading.Thread(target=self._run, name="watch", daemon=True).start()

    def choose(self, choices: FitChoices) -> None:
        """Use these from now on, and give the newest of the skipped files another try with them."""

        def take() -> None:
            if choices != self._watch.choices:
                self._watch.choices, self._choices_saved = choices, False
                seen = self._watch.seen
                skipped = sorted((name for name in seen if not seen[name].entry.fit), key=lambda name: seen[name].stamp)
                self._watch.read_again(skipped[-BACKLOG:])

        self._requests.put(take)

    def match(self, pattern: str) -> None:
        def take() -> None:
            self._pattern, self._choices_saved = pattern, False

        self._requests.put(take)

    def read_again(self, names: list[str]) -> None:
        self._requests.put(lambda: self._watch.read_again(names))

    def read_older(self) -> None:
        self._requests.put(lambda: self._watch.read_again(self._watch.older[-BACKLOG:]))

    def forget(self) -> None:
        """Start an empty series, since the saved one has been deleted."""

        def take() -> None:
            self._watch.forget()
            self._unsaved.clear()

        self._requests.put(take)

    def _fit(self, scan: Scan, choices: FitChoices, last: FittedScan | None) -> FittedScan:
        self._publish(fitting=scan.name)
        ended: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        task = functools.partial(refit, scan, choices, last)
        self._jobs.submit(Job(cast(Any, _NoPage()), task, lambda *told: None if told[0] == "step" else ended.put(told)))
        kind, content = ended.get()
        if kind != "done":
            raise InputError(content)
        return content

    def _run(self) -> None:
        while True:
            try:
                pause = self._step()
                self._problems.pop("fault", None)
            except Exception:
                log.exception("Following the folder failed")
                pause, self._problems["fault"] = _FULL_LOOK_SECONDS, FAULT
            self._publish()
            try:
                self._requests.get(timeout=pause)()
            except queue.Empty:
                continue

    def _step(self) -> float:
        """Look, read one file, and save. Give the seconds to rest."""
        start = time.monotonic()
        everywhere, name = start >= self._full_look_at, None
        try:
            self._watch.look(everywhere=everywhere)
        except InputError as error:
            self._problems["folder"], pause = f"{error} It is tried again every few seconds.", 3.0
        else:
            rest = _REST_FACTOR * (time.monotonic() - start)
            if everywhere:
                self._full_look_at = start + max(_FULL_LOOK_SECONDS, rest)
            pause = _QUICK_LOOK_SECONDS if everywhere else max(_QUICK_LOOK_SECONDS, rest)
            closed = ", ".join(map(shown_name, self._watch.folder.unreadable[:3]))
            self._problems["folder"] = closed and f"These subfolders cannot be listed: {closed}."
            name = self._watch.read_next()
        self._unsaved.update(filter(None, [name]))
        self._save()
        return 0.0 if name else pause

    def _save(self) -> None:
        if self._choices_saved and not self._unsaved:
            return
        seen, folder = self._watch.seen, self.series.folder
        settings = {"choices": self._watch.choices, "pattern": self._pattern, "given_setup": self._given_setup}
        parts = [(name, pack((seen[name].stamp, seen[name].entry, seen[name].choices))) for name in self._unsaved]
        about = self._watch.choices.setup.title or ""
        try:
            self._store.save("series", folder, shown_name(folder), pack(settings), about=about, parts=parts)
        except InputError as error:
            self._problems["saving"] = f"The newest fits are not saved yet. {error} Saving is tried again."
        else:
            self._unsaved, self._choices_saved, self._problems["saving"] = set(), True, ""

    def _publish(self, fitting: str = "") -> None:
        watch, problems = self._watch, tuple(filter(None, self._problems.values()))
        series = Series(
            self.series.folder,
            watch.choices,
            self._pattern,
            dict(watch.seen),
            watch.waiting,
            fitting,
            watch.older_count,
            problems,
        )
        if series != self.series:
            self.series = series
            self._on_change()
