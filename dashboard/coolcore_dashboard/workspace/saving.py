"""The workspace of a running server: its file, the thread that writes to it, and the pages that show it."""

import io
import json
import re
import threading
import zipfile
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import coolcore
from coolcore.base.errors import InputError
from coolcore.base.results import plain
from coolcore.lab.series.table import series_of
from coolcore.setups.files import setup_to_toml
from coolcore.setups.schema import Setup
from coolcore_dashboard.compute.live import FAULT, log
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.workspace.documents import unpack
from coolcore_dashboard.workspace.following import Follower, stored_series
from coolcore_dashboard.workspace.store import GONE, Item, WorkspaceFile

Files = Mapping[str, bytes]


def bundle(files: Files) -> bytes:
    """One file as it is, or several as a zip archive."""
    if len(files) == 1:
        return next(iter(files.values()))
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(file_name(name)), data)  # with no date, equal files give equal bytes
    return content.getvalue()


def unbundle(names: list[str], content: bytes) -> dict[str, bytes]:
    if len(names) == 1:
        return {names[0]: content}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(part) for name, part in zip(names, archive.infolist(), strict=True)}


def file_name(text: str) -> str:
    """A name that every file system takes."""
    return re.sub(r"[^\w .,()+=-]+", "-", text).strip(" .-")[-120:] or "coolcore"


def result_json(name: str, setup: Setup, controls: Mapping[str, Any], result: Any) -> bytes:
    """What Export gives. It is stored beside the result, so that any later version can hand it out."""
    data = result.to_dict(data="list") if hasattr(result, "data_vars") else result
    parts = {"name": name, "version": coolcore.__version__, "setup": setup_to_toml(setup), "controls": controls}
    return json.dumps(plain(parts | {"result": data}), allow_nan=False).encode()


class Workspace:
    def __init__(self, store: WorkspaceFile) -> None:
        self.store = store
        self.thread = ThreadPoolExecutor(1, thread_name_prefix="workspace")
        """The pages' reads and writes take turns on it, in order, so that a slow disk holds up no slider."""
        self.follower: Follower | None = None
        self._listeners: list[tuple[Visit, Callable[[], object]]] = []
        self._unwritten: dict[object, Callable[[], object]] = {}
        self._lock = threading.Lock()

    def watch(self, folder: Path, setup: Setup) -> None:
        self.follower = Follower(folder, setup, self.store, self.announce)

    def listen(self, visit: Visit, callback: Callable[[], object]) -> None:
        """Have ``callback`` run in the page whenever something is saved or deleted, or the watched folder changes."""
        with self._lock:
            self._listeners = [*(each for each in self._listeners if not each[0].closed), (visit, callback)]

    def announce(self) -> None:
        for visit, callback in self._listeners:
            visit.later(callback)

    def write(self, visit: Visit, failure: str, change: Callable[[], object], topic: object = None) -> None:
        """Make a change, even if the page closes first. If it fails, the page shows ``failure`` and the cause.

        Of changes on one ``topic`` that have yet to start, only the last is made.
        """
        topic = topic or object()

        def run() -> None:
            if not (latest := self._unwritten.pop(topic, None)):
                return
            try:
                latest()
            except InputError as error:
                visit.later(lambda cause=error: visit.state.refuse(f"{failure} {cause}"))  # type: ignore[misc]
            except Exception:
                log.exception(failure)
                visit.later(lambda: visit.state.refuse(f"{failure} {FAULT}"))
            self.announce()

        self._unwritten[topic] = change
        self.thread.submit(run)

    def delete(self, item: Item) -> None:
        self.store.delete(item.id)
        if self.follower and (item.kind, item.key) == ("series", self.follower.series.folder):
            self.follower.forget()

    def export(self, number: int) -> tuple[str, bytes]:
        """A file's name and content: a setup as TOML, a scan as it came, a series as CSV, and a result as JSON."""
        if not (item := next((item for item in self.store.items() if item.id == number), None)):
            raise InputError(GONE)
        if item.kind == "scan":
            ending = ".zip" * (len(unpack(self.store.document(number))["files"]) > 1)
            return file_name(item.name) + ending, self.store.file(number) or b""
        if item.kind == "series":
            table = series_of(seen.entry for seen in stored_series(self.store, item).seen.values())
            return f"{file_name(Path(item.key).name)}-fits.csv", table.to_csv().encode()
        return file_name(item.name) + (".toml" if item.kind == "setup" else ".json"), self.store.export(number)
