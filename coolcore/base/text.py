"""Reading and writing files, and decoding text as people save it."""

import codecs
import contextlib
import os
import re
from pathlib import Path

from coolcore.base.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark: nearly every other byte of a mostly ASCII file is zero.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(data: bytes) -> str:
    """Text with plain newlines, from UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252."""
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"The file starts as {encoding.upper()} text, but is damaged or cut short.") from None
        text = data.decode("cp1252", errors="replace")
    if "\0" in text.rstrip("\0"):
        raise InputError("The file is not text.")
    return text.strip("\ufeff\x1a\0").replace("\r\n", "\n").replace("\r", "\n")


def doubtful_line(data: bytes) -> int | None:
    """The first line that ``decode`` would garble by reading it as Windows-1252, or None.

    That happens where UTF-8 is mixed with other bytes, or where the text is in a non-Western code page.
    """
    if _marked_encoding(data) or data.decode("utf-8", errors="ignore").encode() == data:
        return None
    found = re.search(rb"[\xc2-\xc3][\x80-\xbf]|[\x80-\xff]{3}", data)
    return data.count(b"\n", 0, found.start()) + 1 if found else None


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    """A file's content, refused without reading it all if it is past the limit."""
    try:
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read '{path}': {getattr(error, 'strerror', None) or error}.") from None
    if len(data) > limit_bytes:
        raise InputError(f"'{path.name}' is larger than the limit of {limit_bytes / 1e6:g} MB.")
    return data


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text, so that a failure part way leaves any earlier file whole."""
    draft = path.parent / f".{path.name}.{os.getpid()}.part"
    try:
        draft.write_bytes(text.encode("utf-8"))
        draft.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise InputError(f"Cannot write '{path}': {error.strerror}.") from None
