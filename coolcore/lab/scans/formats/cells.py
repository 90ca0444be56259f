"""Numbers as they are written in cells: decimal marks, digit groups and blanks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.errors import quoted


class Stored(str):
    """A cell that a workbook stores as a number, so that its decimal mark is not in doubt."""

    __slots__ = ()


_GAPS = " '’\u00a0\u2009\u202f"
_WORDS = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
_BLANKS = frozenset(["", "-", "--", "–", "—", "na", "n/a", "#n/a", "#nv", "null", "none"]) | {
    sign + word for sign in ("", "+", "-") for word in ("nan", "inf", "infinity")
}


def _pattern(mark: str) -> str:
    point, group = re.escape(mark), f"[{_OTHER[mark]}{_GAPS}]"
    # A comma needs a digit on both sides, or else "5 ,25" and "5, 25" would be numbers between spaces.
    digits = r"\d+(?:\.\d*)?|\.\d+" if mark == "." else r"\d+(?:,\d+)?"
    plain = rf"(?:{digits})(?:[eEdD][-+−]?\d+)?"
    return rf"[-+−–]?(?:{plain}|[1-9]\d{{0,2}}(?:{group}\d{{3}})+(?:{point}\d+)?)"


_READS_WITH = {mark: re.compile(_pattern(mark)).fullmatch for mark in _WORDS}
_TO_PYTHON = {mark: str.maketrans(f"{mark}−–dD", ".--ee", _OTHER[mark] + _GAPS) for mark in _WORDS}
is_number = re.compile(f"{_pattern('.')}|{_pattern(',')}").fullmatch
_reads_two_ways = re.compile(r"[-+−–]?[1-9]\d{0,2}[.,]\d{3}").fullmatch


def is_blank(cell: str) -> bool:
    return cell.lower() in _BLANKS


@dataclass
class _Marks:
    """The evidence for a column's decimal mark: the index of the first cell of each kind, by mark."""

    proof: dict[str, int] = field(default_factory=dict)
    """Cells that are numbers only with this decimal mark: 5,25 or 1.234,5 for the comma."""
    doubt: dict[str, int] = field(default_factory=dict)
    """Cells in which the mark could be either: 1,234."""
    grouped: bool = False
    whole: bool = False


def _marks(cells: Sequence[str], numeric: Sequence[int]) -> _Marks:
    marks = _Marks()
    for index in numeric:
        cell = cells[index]
        point, comma = "." in cell, "," in cell
        if isinstance(cell, Stored):
            continue
        if not (point or comma):
            marks.whole = True
        elif (point and comma) or cell.count("." if point else ",") > 1:
            marks.grouped = True
            marks.proof.setdefault("." if _READS_WITH["."](cell) else ",", index)
        elif (mark := "." if point else ",") not in marks.proof:
            (marks.doubt if _reads_two_ways(cell) else marks.proof).setdefault(mark, index)
    return marks


def _decimal(marks: _Marks, proved: set[str], delimiter: str) -> str | int:
    """A column's decimal mark, or else the index of a cell that reads two ways."""
    if marks.proof:
        mark = next(iter(marks.proof))
        return mark if marks.grouped else marks.doubt.get(_OTHER[mark], mark)
    if len(marks.doubt) != 1:
        return min(marks.doubt.values(), default=".")
    [(mark, index)] = marks.doubt.items()
    if proved == {mark} or (proved == {"."} and delimiter == ","):
        return next(iter(proved))
    # Semicolons hint at decimal commas, and 950 beside 1.050 hints at thousands.
    if mark == "." and not proved and (delimiter == "," or not (delimiter == ";" or marks.whole)):
        return "."
    return index


def _convert(cells: Sequence[str], numeric: list[int], marks: _Marks, mark: str, values: Floats) -> int | None:
    """Fill ``values``, or return the index of a cell that has the other decimal mark."""
    if _OTHER[mark] in marks.proof:
        return marks.proof[_OTHER[mark]]
    numbers = [cells[index] for index in numeric]
    if numbers:
        # One translation of the whole column is several times faster than one for each cell.
        texts = "\n".join(numbers).translate(_TO_PYTHON[mark]).split("\n")
        values[numeric] = [
            float(cell if isinstance(cell, Stored) else text) for cell, text in zip(numbers, texts, strict=True)
        ]
    return None


def read_columns(
    columns: Sequence[Sequence[str]],
    flags: Sequence[Sequence[bool]],
    places: tuple[str, Sequence[int]],
    decimal: str,
    delimiter: str,
) -> list[tuple[Floats, str]]:
    """Each column's values, and what is wrong with it if anything is.

    ``flags`` marks the cells that are numbers. ``places`` is the word for a line, and each line's number.
    """
    word, lines = places
    numerics = [[index for index, flag in enumerate(column) if flag] for column in flags]
    all_marks = [_marks(cells, numeric) for cells, numeric in zip(columns, numerics, strict=True)]
    proved = {mark for marks in all_marks for mark in marks.proof}
    read = []
    for cells, column_flags, numeric, marks in zip(columns, flags, numerics, all_marks, strict=True):
        values = np.full(len(cells), np.nan)
        mark = decimal or _decimal(marks, proved, delimiter)
        index: int | None
        if isinstance(mark, int):
            index = mark
            small, large = cells[mark].replace(",", "."), re.sub("[.,]", "", cells[mark])
            cause = f"could be {small} or {large}. Set the decimal mark to point or comma."
        elif (index := _convert(cells, numeric, marks, mark, values)) is not None:
            cause = f"is not a number with a decimal {_WORDS[mark]}" + (
                ". Change the choice of decimal mark."
                if decimal
                else ", which the cells above have. Use one decimal mark."
            )
        else:
            index = next((i for i, flag in enumerate(column_flags) if not flag and not is_blank(cells[i])), None)
            cause = "is not a number. Correct it, empty the cell or choose another column."
        read.append((values, "" if index is None else f"{quoted(str(cells[index]))} in {word} {lines[index]} {cause}"))
    return read
