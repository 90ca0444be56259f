"""Finding the files of one scan.

Only a path can lead to neighbouring files. Uploaded bytes cannot, so an upload never reads the server's files.
"""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from coolcore.base.errors import InputError
from coolcore.base.text import read_bytes
from coolcore.lab.scans import labels
from coolcore.lab.scans.formats import data_vault
from coolcore.lab.scans.table import MAX_BYTES
from coolcore.lab.scans.units import is_unit

ScanSource = str | os.PathLike[str] | bytes | Sequence[str | os.PathLike[str]] | Mapping[str, bytes]
_MAX_FILES = 10
_BYTES = (bytes, bytearray, memoryview)


def _with_ini(path: Path) -> dict[str, bytes]:
    """A file, with its .ini if it is the .csv of a Data Vault."""
    files = {path.name: read_bytes(path, MAX_BYTES)}
    if path.suffix.lower() == ".csv" and (beside := path.with_suffix(".ini")).is_file():
        files |= {beside.name: ini} if data_vault.is_ini(ini := read_bytes(beside, MAX_BYTES)) else {}
    return files


def files_of(source: ScanSource) -> dict[str, bytes]:
    """The content of each file, by name."""
    if isinstance(source, str | os.PathLike):
        return _with_ini(Path(source))
    given: Any = {"": source} if isinstance(source, _BYTES) else source
    if isinstance(given, Mapping) and all(isinstance(data, _BYTES) for data in given.values()):
        files = {str(name): bytes(data) for name, data in given.items()}
    elif isinstance(given, list | tuple) and all(isinstance(path, str | os.PathLike) for path in given):
        paths = list(map(Path, given[: _MAX_FILES + 1]))
        files = {path.name: read_bytes(path, MAX_BYTES) for path in paths}
        if len(files) < len(paths):
            raise InputError("The files of one scan must have different names.")
    else:
        raise InputError(f"A table is read from a path or from bytes, not from {type(source).__name__}.")
    if not 0 < len(files) <= _MAX_FILES:
        raise InputError(f"A scan is read from 1 to {_MAX_FILES} files.")
    if sum(map(len, files.values())) > MAX_BYTES:
        raise InputError(f"The data are larger than the limit of {MAX_BYTES / 1e6:g} MB.")
    return files


def _differences(names: list[str]) -> list[list[str]]:
    """The words of each file name, without those at the start and the end that all share."""
    words = [re.split(r"[\s_.-]+", name.removesuffix(".npy")) for name in names]
    for end in 0, -1:
        while all(len(own) > 1 for own in words) and len({own[end] for own in words}) == 1:
            words = [own[1:] if end == 0 else own[:-1] for own in words]
    return words


def array_labels(names: list[str]) -> list[str]:
    """What the arrays of these .npy files are called: "run7_x.npy" and "run7_y.npy" hold x and y."""
    found = ["_".join(words) for words in _differences(names)]
    return found if len(set(found)) == len(found) else names


def npy_siblings(source: ScanSource) -> list[Path]:
    """If this is the .npy file of the counts, the similarly named .npy files of x and of the errors."""
    if not isinstance(source, str | os.PathLike) or (path := Path(source)).suffix != ".npy" or not path.is_file():
        return []
    axes, errors = [], []
    for other in sorted(set(path.parent.glob("*.npy")) - {path}):
        own, theirs = _differences([path.name, other.name])
        if all(labels.is_familiar(word) or labels.is_error(word) or is_unit(word) for word in own + theirs):
            mine, label = " ".join(own), " ".join(theirs)
            if labels.measured_rank(mine) and not labels.is_error(mine):
                errors += [other] * labels.is_error(label)
                axes += [other] * (labels.stepped_rank(label) > 0 and not labels.is_error(label))
    return axes + errors if axes else []


def with_named_files(source: ScanSource, choices: dict[str, Any]) -> tuple[ScanSource, dict[str, Any]]:
    """Beside an .npy path, x, y and error may each name another .npy file. Add those, and name their columns."""
    named = {key: Path(name) for key, name in choices.items() if str(name).endswith(".npy")}
    if not named or not isinstance(source, str | os.PathLike) or (first := Path(source)).suffix != ".npy":
        return source, choices
    named = {key: path if path.is_file() else first.parent / path for key, path in named.items()}
    paths = list({path.resolve(): path for path in (first, *named.values())}.values())
    label = dict(zip((path.name for path in paths), array_labels([path.name for path in paths]), strict=True))
    return paths, choices | {key: label[path.name] for key, path in named.items()}
