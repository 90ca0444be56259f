"""The workspace's SQLite file.

Every change is one transaction, on a connection of its own, and is on the disk when the call returns. So a
kill or a full disk loses only the change under way, and any number of threads and servers can share the file.
The journal is SQLite's rollback journal: a write-ahead log does not work in a home folder on a network drive.
"""

import contextlib
import hashlib
import os
import sqlite3
import time
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import platformdirs

import coolcore
from coolcore.base.errors import InputError

FORMAT = 1
FILE_NAME = "workspace.sqlite"
_APPLICATION_ID = int.from_bytes(b"cool")
_WAIT_SECONDS = 30
"""For another server to finish its write."""
_TABLES = (
    "CREATE TABLE files (digest TEXT PRIMARY KEY, content BLOB NOT NULL)",
    """CREATE TABLE items (
        id INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT NOT NULL, key TEXT NOT NULL, name TEXT NOT NULL,
        about TEXT NOT NULL, place TEXT NOT NULL, saved REAL NOT NULL, version TEXT NOT NULL,
        file TEXT REFERENCES files, document BLOB NOT NULL, export BLOB NOT NULL, UNIQUE (kind, key))""",
    """CREATE TABLE parts (
        item INTEGER NOT NULL REFERENCES items ON DELETE CASCADE, name BLOB NOT NULL, document BLOB NOT NULL,
        PRIMARY KEY (item, name))""",
)
_CAUSES = {
    sqlite3.SQLITE_FULL: "the disk is full",
    sqlite3.SQLITE_IOERR: "the disk is full, or cannot be reached",
    sqlite3.SQLITE_BUSY: "another program has kept it locked",
    sqlite3.SQLITE_READONLY: "it is read-only",
    sqlite3.SQLITE_CANTOPEN: "it cannot be opened",
    sqlite3.SQLITE_NOTADB: "it is damaged, or is not a workspace",
    sqlite3.SQLITE_CORRUPT: "it is damaged",
}
GONE = "That is no longer in the workspace."


@dataclass(frozen=True)
class Item:
    """One line of the workspace's list."""

    id: int
    kind: str
    """setup, scan, fit, result or series."""
    key: str
    """Saving under the same kind and key replaces an item."""
    name: str
    about: str
    place: str
    """Where in the page it reopens."""
    saved: float


def location(given: Path | None = None) -> Path:
    """The file for a folder or a file that the user names. By default it is in the user's data folder."""
    usual = os.environ.get("COOLCORE_WORKSPACE") or platformdirs.user_data_path("coolcore", appauthor=False)
    path = Path(given or usual).expanduser().absolute()
    is_file = os.path.isfile(path) or path.suffix.lower() in (".sqlite", ".sqlite3", ".db")  # noqa: PTH113 (never raises)
    return path if is_file and not os.path.isdir(path) else path / FILE_NAME  # noqa: PTH112


def _text(text: str) -> str:
    """A browser or a file system can give half of a surrogate pair, which SQLite refuses."""
    return text.encode(errors="backslashreplace").decode()


class WorkspaceFile:
    """An InputError from any method gives the cause, and means that the file is as it was."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"The workspace's folder '{path.parent}' cannot be made: {error.strerror}.") from None
        with self._connection() as database:
            if self._is_blank(database):
                database.execute("PRAGMA auto_vacuum = FULL")  # so that deleting gives the space back
                database.execute("BEGIN IMMEDIATE")
                if self._is_blank(database):  # or else another server was quicker
                    for table in _TABLES:
                        database.execute(table)
                    database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                    database.execute(f"PRAGMA user_version = {FORMAT}")
                database.execute("COMMIT")
            self._check_format(database)

    @staticmethod
    def _is_blank(database: sqlite3.Connection) -> bool:
        return not database.execute("SELECT 1 FROM sqlite_master").fetchall()

    def _check_format(self, database: sqlite3.Connection) -> None:
        if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise InputError(f"'{self.path}' is not a coolcore workspace, and is left as it is.")
        if (found := database.execute("PRAGMA user_version").fetchone()[0]) != FORMAT:
            raise InputError(
                f"The workspace '{self.path}' has format {found}, and this coolcore knows only format {FORMAT}. "
                "It is left as it is. Update coolcore, or choose another --workspace."
            )

    @contextlib.contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        try:
            with contextlib.closing(sqlite3.connect(self.path, _WAIT_SECONDS, isolation_level=None)) as database:
                for setting in ("synchronous = EXTRA", "fullfsync = ON", "foreign_keys = ON", "trusted_schema = OFF"):
                    database.execute(f"PRAGMA {setting}")
                yield database
        except sqlite3.Error as error:
            cause = _CAUSES.get(getattr(error, "sqlite_errorcode", 0) & 0xFF, str(error))
            raise InputError(f"The workspace '{self.path}' cannot be used: {cause}.") from None

    @contextlib.contextmanager
    def _transaction(self, *, writes: bool) -> Iterator[sqlite3.Connection]:
        with self._connection() as database:  # closing it takes back whatever was not committed
            database.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
            self._check_format(database)  # a newer coolcore may have converted the file meanwhile
            yield database
            database.execute("COMMIT")

    def _one(self, query: str, item: int) -> bytes:
        with self._transaction(writes=False) as database:
            found = database.execute(query, (item,)).fetchall()
        if not found:
            raise InputError(GONE)
        return found[0][0]

    def save(
        self,
        kind: str,
        key: str,
        name: str,
        document: bytes,
        *,
        about: str = "",
        place: str = "",
        file: bytes | None = None,
        export: bytes = b"",
        parts: Iterable[tuple[str, bytes]] = (),
        replace: bool = True,
    ) -> int:
        """Save an item, and give its id. A ``file`` is stored once, however many items hold it.

        ``parts`` are added to those that the item has. Without ``replace``, a key that is taken is refused.
        """
        digest = None if file is None else hashlib.sha256(file).hexdigest()
        key, name, about = _text(key), _text(name), _text(about)
        row = (
            kind,
            key,
            name,
            about,
            place,
            time.time(),
            coolcore.__version__,
            digest,
            document,
            zlib.compress(export),
        )
        with self._transaction(writes=True) as database:
            find = "SELECT id FROM items WHERE kind = ? AND key = ?"
            if not replace and database.execute(find, (kind, key)).fetchall():
                raise InputError(f"There is already a {kind} named '{name}'. Choose another name, or delete that one.")
            if file is not None:
                database.execute("INSERT OR IGNORE INTO files VALUES (?, ?)", (digest, file))
            database.execute(
                """INSERT INTO items VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (kind, key) DO UPDATE
                SET (name, about, place, saved, version, file, document, export) = (excluded.name, excluded.about,
                excluded.place, excluded.saved, excluded.version, excluded.file, excluded.document, excluded.export)""",
                row,
            )
            item = database.execute(find, (kind, key)).fetchall()[0][0]
            rows = ((item, part.encode(errors="surrogatepass"), content) for part, content in parts)
            database.executemany("INSERT OR REPLACE INTO parts VALUES (?, ?, ?)", rows)
        return item

    def items(self) -> list[Item]:
        """Newest first."""
        with self._transaction(writes=False) as database:
            rows = database.execute(
                "SELECT id, kind, key, name, about, place, saved FROM items ORDER BY saved DESC, id"
            )
            return [Item(*row) for row in rows]

    def find(self, kind: str, key: str) -> Item | None:
        return next((item for item in self.items() if (item.kind, item.key) == (kind, _text(key))), None)

    def document(self, item: int) -> bytes:
        return self._one("SELECT document FROM items WHERE id = ?", item)

    def file(self, item: int) -> bytes | None:
        return self._one("SELECT content FROM items LEFT JOIN files ON file = digest WHERE id = ?", item)

    def export(self, item: int) -> bytes:
        try:
            return zlib.decompress(self._one("SELECT export FROM items WHERE id = ?", item))
        except zlib.error:
            raise InputError("It is damaged.") from None

    def parts(self, item: int) -> dict[str, bytes]:
        with self._transaction(writes=False) as database:
            rows = database.execute("SELECT name, document FROM parts WHERE item = ?", (item,))
            return {name.decode(errors="surrogatepass"): document for name, document in rows}

    def delete(self, item: int) -> None:
        with self._transaction(writes=True) as database:
            database.execute("DELETE FROM items WHERE id = ?", (item,))
            database.execute("DELETE FROM files WHERE digest NOT IN (SELECT file FROM items WHERE file IS NOT NULL)")
