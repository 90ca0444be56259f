"""Listing a results folder, again and again.

The folder is polled, because a network drive sends no notice of what another computer writes to it.
"""

import contextlib
import heapq
import os
from collections.abc import Collection
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from coolcore.base.errors import InputError

_DRAFT_STARTS = (".", "~$")
_DRAFT_ENDS = (".tmp", ".part", ".partial", ".crdownload", ".swp", ".lock", "~", "thumbs.db", "desktop.ini")
_BUSY_FILES = 50
"""A quick listing enters only the subfolders that hold this many of the newest files, and new or empty subfolders."""


class Stamp(NamedTuple):
    """A file's modification time and size. The file has changed if either has."""

    modified: float
    size: int


def stamp_of(status: os.stat_result) -> Stamp:
    return Stamp(status.st_mtime, status.st_size)


def shown_name(name: str) -> str:
    """A file's name as printable text, since it may hold control characters, or bytes that are not UTF-8."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in name)


def without_companions(names: Collection[str]) -> list[str]:
    """A Data Vault's .ini is read with its .csv, and is no scan of its own."""
    return [name for name in names if not (name.endswith(".ini") and f"{name[:-4]}.csv" in names)]


class Folder:
    """``files`` are by their path inside the folder, with forward slashes. Hidden and temporary ones are left out."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.files: dict[str, Stamp] = {}
        self.unreadable: list[str] = []
        """The subfolders that could not be listed."""
        self._listings: dict[str, tuple[dict[str, Stamp], list[str]]] = {}
        self._busy: set[str] = set()

    def _list(self, inner: str) -> tuple[dict[str, Stamp], list[str]]:
        files, folders = {}, []
        with os.scandir(self.root / inner) as found:
            for item in found:
                if item.name.startswith(_DRAFT_STARTS) or item.name.lower().endswith(_DRAFT_ENDS):
                    continue
                name = f"{inner}/{item.name}" if inner else item.name
                with contextlib.suppress(OSError):  # it has just been moved away
                    if item.is_dir(follow_symlinks=False):  # a link could lead in a circle
                        folders.append(name)
                    elif item.is_file():
                        # On Windows a listing gives the size that an open file had when it was created.
                        files[name] = stamp_of(Path(item.path).stat() if inner in self._busy else item.stat())
        return {name: files[name] for name in without_companions(files)}, folders

    def look(self, *, everywhere: bool = True) -> None:
        """List the folder. Years of dated subfolders take long, so without ``everywhere`` the inactive ones are
        skipped.
        """
        listings, unreadable, waiting = {}, [], [""]
        while waiting:
            inner = waiting.pop()
            listing = self._listings.get(inner)
            if everywhere or listing is None or inner in self._busy:
                try:
                    listing = self._list(inner)
                except OSError as error:
                    if not inner:
                        raise InputError(f"Cannot list the folder '{self.root}': {error.strerror}.") from None
                    unreadable.append(inner)
            if listing is not None:
                listings[inner] = listing
                waiting += listing[1]
        self._listings, self.unreadable = listings, unreadable
        self.files = {name: stamp for files, _ in listings.values() for name, stamp in files.items()}
        empty = heapq.nlargest(_BUSY_FILES, (inner for inner, listing in listings.items() if not any(listing)))
        self._busy = {"", *empty}
        for name in (*self.newest(_BUSY_FILES), *empty):
            self._busy.update(map(str, PurePosixPath(name).parents))

    def newest(self, count: int) -> list[str]:
        return heapq.nlargest(count, self.files, key=lambda name: (self.files[name].modified, name))
