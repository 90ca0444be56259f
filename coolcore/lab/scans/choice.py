"""Choosing the block of a file, and its x, y and error columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral

import numpy as np

from coolcore.base.errors import InputError, quoted, suggest
from coolcore.lab.scans import labels
from coolcore.lab.scans.guess import Axes, error_of, guess
from coolcore.lab.scans.table import Column, Table, listed

NameOrNumber = str | int | None
ALL = "all"

KINDS: dict[str, Axes] = {
    "scan": (labels.DETUNING, labels.COUNTS),
    "cooling": (labels.DURATION, labels.PHONONS),
    "recool": (labels.PHONONS, labels.DURATION),
}


@dataclass
class Selection:
    """What was chosen or guessed. ``block``, ``x`` and ``y`` are None where the file does not make them clear."""

    block: str | None
    columns: list[Column]
    x: Column | None = None
    y: Column | None = None
    error: Column | None = None
    warnings: list[str] = field(default_factory=list)


def _is_given(choice: object, what: str) -> bool:
    if choice is not None and (isinstance(choice, bool) or not isinstance(choice, str | Integral)):
        raise InputError(f"The {what} must be a name or a number, not {quoted(choice)}.")
    return choice is not None and choice != ""


def _named(columns: Sequence[Column], choice: NameOrNumber) -> list[Column]:
    """The columns that have this name. The name of the block, the case and the unit may be left out of it."""
    text = " ".join(choice.split()) if isinstance(choice, str) else ""
    for wanted in (text, text.removeprefix("datasets/")) if text else ():
        for form in str, str.casefold, lambda name: labels.bare(name).casefold():
            names = ((c, (form(c.name), form(c.name.removeprefix(f"{c.block}: ")))) for c in columns)
            if matches := [column for column, own in names if (wanted if form is str else wanted.casefold()) in own]:
                return matches
    return []


def _position(choice: NameOrNumber, count: int, what: str) -> int | None:
    """The index that a number from 1 stands for, or None for a name."""
    number = re.fullmatch(r"\s*(?:column )?(-?\d{1,9})\s*", str(choice))
    if not isinstance(choice, str) or number:
        if not (number and 1 <= int(number[1]) <= count):
            raise InputError(f"The number of the {what} must be from 1 to {count}.")
        return int(number[1]) - 1
    return None


def find(columns: Sequence[Column], choice: NameOrNumber, role: str) -> Column | None:
    """The column with this name or number, or None if none was asked for. ``role`` names it in a refusal."""
    if not _is_given(choice, f"{role} column"):
        return None
    matches = _named(columns, choice)
    # Where shots are numbered in the header, a number is still a position.
    if len(matches) == 1 and not matches[0].label.isdecimal():
        return matches[0]
    if (index := _position(choice, len(columns), f"{role} column")) is None:
        names = [column.name for column in columns]
        raise InputError(f"There is no column {quoted(choice)} to use as {role}. {suggest(str(choice), names)}")
    return columns[index]


def _best_block(blocks: dict[str, list[Column]], axes: Axes) -> str | None:
    """The block whose headers fit best, or None if sheets tie. Of tables in one sheet, the first that is not far
    shorter.
    """

    def fit(columns: list[Column]) -> tuple[bool, bool, int]:
        x, y = guess(columns, axes)[:2]
        named = [bool(column and axis.rank(column.label)) for column, axis in zip((x, y), axes, strict=True)]
        return named[0], not all(column.secondary for column in columns), all(named)

    fits = {name: fit(columns) for name, columns in blocks.items()}
    best = {name: blocks[name][0] for name in blocks if fits[name] == max(fits.values())}
    if len({column.group for column in best.values()}) > 1:
        return None
    enough = min(20, max(column.values.size for column in best.values()) / 5)
    return next(name for name, column in best.items() if column.values.size >= enough)


def _joined(blocks: dict[str, list[Column]], first: str) -> tuple[list[Column], list[str]]:
    """The blocks that have the columns of ``first``, one after another, and the names of the others."""
    alike = {name: own for name, own in blocks.items() if [c.label for c in own] == [c.label for c in blocks[first]]}
    columns = []
    for parts in zip(*alike.values(), strict=True):
        lines = [part.lines for part in parts if part.lines is not None]
        columns.append(
            replace(
                parts[0],
                values=np.concatenate([part.values for part in parts]),
                lines=np.concatenate(lines) if lines else None,
                texts=[p.text(i) for p in parts for i in range(p.values.size)] if any(p.texts for p in parts) else (),
                fault=next((part.fault for part in parts if part.fault), ""),
            )
        )
    return columns, [name for name in blocks if name not in alike]


def _in_block(
    table: Table, axes: Axes, block: NameOrNumber, choices: Sequence[NameOrNumber]
) -> tuple[Selection, Sequence[Column]]:
    """The chosen or guessed block, and the columns among which the user's x and y are looked up."""
    blocks, is_all = table.blocks, str(block).lower() == ALL and ALL not in table.blocks
    if _is_given(block, "block") and not is_all:
        name = next((name for name in blocks if name.casefold() == str(block).strip().casefold()), None)
        if name is None and (index := _position(block, len(blocks), "block")) is not None:
            name = list(blocks)[index]
        if name is None:
            hint = suggest(str(block), blocks) if len(blocks) > 1 else "The file has only one."
            raise InputError(f"There is no block {quoted(block)}. {hint}")
        return Selection(name, blocks[name]), blocks[name]
    if len(blocks) == 1:
        return Selection(table.columns[0].block, list(table.columns)), table.columns

    # A column's name may identify the block. So does its number, as columns are numbered across all sheets or scans.
    possible = blocks
    for choice in (choice for choice in choices if _is_given(choice, "column")):
        named = {column.block for column in _named(table.columns, choice)}
        if not (named or is_all) and table.columns[0].group and (column := find(table.columns, choice, "x or y")):
            return Selection(column.block, blocks[column.block]), table.columns
        possible = {name: own for name, own in possible.items() if name in named} or possible
    if (name := _best_block(possible, axes) or (next(iter(possible)) if is_all else None)) is None:
        return Selection(None, list(table.columns)), []
    columns, others = _joined(blocks, name) if is_all else (blocks[name], [other for other in blocks if other != name])
    found = Selection(ALL if is_all else name, columns)
    if others and (len(possible) > 1 or is_all):
        sizes = [f"{quoted(n)} ({blocks[n][0].values.size} rows from {blocks[n][0].place(0)})" for n in (name, *others)]
        found.warnings.append(
            f"The file has {len(blocks)} blocks. {'Those like ' if is_all else 'Only '}{sizes[0]} "
            f"{'are' if is_all else 'is'} read. Left out: {listed(sizes[1:], 3)}. "
            f"Choose the block by name or number, or '{ALL}' to join those with the same columns."
        )
    return found, columns


def select(
    table: Table,
    kind: str,
    *,
    block: NameOrNumber = None,
    x: NameOrNumber = None,
    y: NameOrNumber = None,
    error: NameOrNumber = None,
) -> Selection:
    """The block and columns that were asked for, with a guess for each that was not."""
    if kind not in KINDS:
        raise InputError(f"There is no kind of data {quoted(kind)}. {suggest(kind, KINDS)}")
    found, scope = _in_block(table, KINDS[kind], block, (x, y))
    if found.block is None:
        return found
    declined = isinstance(error, str) and error.strip().lower() == "none"
    found.error = None if declined else find(scope, error, "error")
    free = [column for column in found.columns if column is not found.error]
    found.x, found.y, doubts = guess(free, KINDS[kind], find(scope, x, "x"), find(scope, y, "y"), table.left_out)
    found.warnings += doubts
    if found.x and found.y and not (declined or found.error):
        found.error, doubts = error_of(found.columns, found.x, found.y)
        found.warnings += doubts
    return found


def guess_columns(table: Table, *, kind: str = "scan") -> tuple[str | None, str | None, str | None]:
    """The names of the x, y and error columns, with None where the file does not make one clear.

    ``kind`` is "scan", "cooling" or "recool".
    """
    found = select(table, kind)
    x, y, error = (column.name if column else None for column in (found.x, found.y, found.error))
    return x, y, error


def question(table: Table, kind: str, found: Selection) -> str:
    """The message that asks the user for what an incomplete selection lacks."""
    if found.block is None:
        blocks = [f"{number} {quoted(name)}" for number, name in enumerate(table.blocks, 1)]
        return f"The file has several sheets or scans. Choose the block by name or number: {listed(blocks, 12)}."
    pairs = zip("xy", KINDS[kind], (found.x, found.y), strict=True)
    missing = " and ".join(f"{role} ({axis.name})" for role, axis, column in pairs if not column)
    columns = [f"{number} {quoted(column.name)}" for number, column in enumerate(found.columns, 1)]
    return " ".join(
        [
            f"The file does not make clear which column to use for {missing}.",
            *(column.fault for column in table.left_out[:3]),
            *[column.fault for column in found.columns if column.fault and not column.is_text][:1],
            *found.warnings,
            f"Choose by name or number, and an error column if there is one: {listed(columns, 12)}.",
        ]
    )
