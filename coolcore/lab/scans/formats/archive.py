"""Reading the parts of a zip file, within a limit on what they unpack to."""

import contextlib
import io
import zipfile
from collections.abc import Iterator

from coolcore.base.errors import InputError
from coolcore.lab.scans.table import MAX_BYTES

MAX_PARTS = 1000
_KIND = "a zip archive (xlsx, .ods or .npz)"


@contextlib.contextmanager
def refusing_damage(kind: str) -> Iterator[None]:
    """Turn whatever a parser raises on bad bytes into one message. The parsers document no list."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise damaged(kind) from error


def damaged(kind: str) -> InputError:
    return InputError(f"The file starts as {kind}, but is damaged or cut short. Save or copy it again.")


class Archive:
    def __init__(self, data: bytes) -> None:
        # Counted in the raw bytes, since listing a million parts already takes seconds.
        if data.count(b"PK\x01\x02") > MAX_PARTS:
            raise InputError(f"The file has more than the limit of {MAX_PARTS} parts. Save the scan alone.")
        with refusing_damage(_KIND):
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        self.names = list(dict.fromkeys(self._zip.namelist()))
        self._left_bytes = MAX_BYTES

    def read(self, name: str) -> bytes:
        with refusing_damage(_KIND):
            part = self._zip.getinfo(name)
            self._left_bytes -= part.file_size
            if self._left_bytes < 0:
                raise InputError(
                    f"The file unpacks to more than the limit of {MAX_BYTES / 1e6:g} MB. Save the scan alone."
                )
            # zipfile bounds the output of these two methods only.
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or part.flag_bits & 1:
                raise InputError("The file has a password or an unusual compression. Save it again without.")
            with self._zip.open(part) as file:
                return file.read(part.file_size)
