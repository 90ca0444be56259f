"""Choosing the x, y and error columns."""

from numbers import Integral

import numpy as np

from coolcore.base.errors import InputError, quoted, suggest
from coolcore.lab.scans import labels
from coolcore.lab.scans.labels import Quantity
from coolcore.lab.scans.table import Column, Table

Choice = str | int | None
Axes = tuple[Quantity, Quantity]

KINDS: dict[str, Axes] = {
    "scan": (labels.DETUNING, labels.COUNTS),
    "cooling": (labels.DURATION, labels.PHONONS),
    "recool": (labels.PHONONS, labels.DURATION),
}


def _find(table: Table, choice: Choice, role: str) -> Column | None:
    if choice is None or choice == "":
        return None
    if isinstance(choice, bool) or not isinstance(choice, str | Integral):
        raise InputError(f"The {role} column must be a name or a number, not {quoted(choice)}.")
    if isinstance(choice, str):
        text = " ".join(choice.split())
        for form in (str, str.casefold, lambda name: labels.bare(name).casefold()):
            matches = [column for column in table.columns if form(column.name) in (text, text.casefold())]
            if len(exact := [column for column in matches if column.name == text] or matches) == 1:
                return exact[0]
        if not (text.isdecimal() and len(text) < 10):
            raise InputError(f"There is no column {quoted(choice)} to use as {role}. {suggest(text, table.names)}")
    if not 1 <= int(choice) <= len(table.columns):
        raise InputError(f"The number of the {role} column must be from 1 to {len(table.columns)}.")
    return table.columns[int(choice) - 1]


def _is_error(column: Column) -> bool:
    return column.role.startswith("error") or (column.role != "x" and labels.is_error(column.label))


def _candidates(table: Table, beside: Column | None) -> list[Column]:
    """The columns that could be x or y, along with ``beside`` if that is known."""
    columns = [c for c in table.columns if not (c.is_text or _is_error(c) or labels.is_index(c.label))]
    return [column for column in columns if beside is None or column.goes_with(beside)]


def _best(columns: list[Column], role: str, wanted: Quantity, other: Quantity) -> Column | None:
    """The one column that the format or the headers single out."""
    columns = [column for column in columns if column.role == role] or [c for c in columns if not c.role]
    if len(columns) == 1 and columns[0].role:
        return columns[0]
    # A setting that is logged beside the scan does not vary.
    varying = [column for column in columns if not np.all(column.values == column.values[0])]
    ranks = {c: wanted.rank(c.label) for c in varying or columns if wanted.rank(c.label) > other.rank(c.label)}
    top = [column for column, rank in ranks.items() if rank == max(ranks.values())] if ranks else []
    return top[0] if len(top) == 1 else None


def _guess(table: Table, axes: Axes, x: Column | None, y: Column | None) -> tuple[Column | None, Column | None]:
    free = _candidates(table, x or y)
    if len({column.group for column in free}) > 1:
        return x, y
    x = x or _best(free, "x", *axes)
    y = y or _best(_candidates(table, x), "y", *axes[::-1])
    if not (x or y) and len(free) == 2 and all(column.ordered for column in free):
        return free[0], free[1]
    rest = _candidates(table, x or y)
    if len(rest) == 1 and (x or y):
        return x or rest[0], y or rest[0]
    return x, y


def _error_of(table: Table, x: Column, y: Column) -> tuple[Column | None, list[Column]]:
    """The error of ``y`` if one column clearly is that, and all the columns that might be."""
    errors = [c for c in table.columns if _is_error(c) and c is not x and not c.is_text and c.goes_with(y)]
    own = {word.removesuffix("s") for word in labels.words(y.label)}
    subjects = {column: labels.error_subject(column.label) for column in errors if not column.role.startswith("error")}
    plain = [column for column, subject in subjects.items() if not subject]
    follows = [c for c in plain if c.ordered and table.columns.index(c) == table.columns.index(y) + 1]
    after_x = [c for c in plain if c.ordered and table.columns.index(c) == table.columns.index(x) + 1]
    for matches in (
        [column for column in errors if column.role == f"error of {y.label}"],
        [column for column, subject in subjects.items() if subject and subject <= own],
        follows,
        plain if len(_candidates(table, x)) == 1 and not after_x else [],
    ):
        if len(matches) == 1:
            return matches[0], errors
    return None, errors


def guess_columns(table: Table, *, kind: str = "scan") -> tuple[str | None, str | None, str | None]:
    """The names of the x, y and error columns, with None where the file does not make one clear.

    ``kind`` is "scan", "cooling" or "recool".
    """
    if kind not in KINDS:
        raise InputError(f"There is no kind of data {quoted(kind)}. {suggest(kind, KINDS)}")
    x, y = _guess(table, KINDS[kind], None, None)
    error = _error_of(table, x, y)[0] if x and y else None
    return x.name if x else None, y.name if y else None, error.name if error else None


def choose(
    table: Table, kind: str, x: Choice, y: Choice, error: Choice
) -> tuple[Column, Column, Column | None, list[str]]:
    """The columns that were asked for, with a guess for each that was not, and warnings."""
    axes = KINDS[kind]
    across, up = _guess(table, axes, _find(table, x, "x"), _find(table, y, "y"))
    if across is None or up is None:
        pairs = zip("xy", axes, (across, up), strict=True)
        missing = " and ".join(f"{role} ({axis.name})" for role, axis, found in pairs if not found)
        listed = ", ".join(f"{i} {quoted(name)}" for i, name in enumerate(table.names[:12], 1))
        raise InputError(
            f"The file does not make clear which column to use for {missing}. Choose by name or number, "
            f"and an error column if there is one: {listed}{', ...' if len(table.names) > 12 else ''}."
        )
    warnings = list(table.warnings)
    spread = None
    if error is None or error == "":
        spread, possible = _error_of(table, across, up)
        if possible and not spread:
            warnings.append(
                f"Column {quoted(possible[0].name)} is not used, as it is not clearly the error of "
                f"{quoted(up.name)}. Choose it as the error column if it is."
            )
    elif not (isinstance(error, str) and error.strip().lower() == "none"):
        spread = _find(table, error, "error")
    return across, up, spread, warnings
