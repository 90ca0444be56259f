"""Telling the header, which may take several rows, from the titles and comments above a table."""

import csv
import re
from collections.abc import Sequence
from itertools import pairwise, zip_longest
from typing import NamedTuple

from coolcore.lab.scans.formats.cells import is_number
from coolcore.lab.scans.labels import is_error, is_familiar, measured_rank, stepped_rank
from coolcore.lab.scans.table import MAX_COLUMNS, printable
from coolcore.lab.scans.units import FREQUENCY, TIME, is_unit, units_in

SPACES = " "
SHEET = ""
"""Two values of ``delimiter``: any run of white space, and the cells of a workbook."""

_REACH = 50
_MOST_ROWS = 4
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_NAME = re.compile(r'"([^"]*)"|([^\s(\[]+(?:\s?[(\[][^()\[\]]{0,40}[)\]]|\s(?:/\s?|in\s)?[kMmGT]?Hz\b)?|\S+)')


class Row(NamedTuple):
    line: int
    cells: list[str]
    comment: bool = False
    text: str = ""
    hidden: bool = False


def split_line(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == SPACES else [cell.strip() for cell in line.split(delimiter)]
    if delimiter == SPACES:
        return [inside.strip() or bare for inside, bare in _WORD.findall(line)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def names_both(names: Sequence[str]) -> bool:
    """Whether one name is of something stepped, and another of something measured."""
    return {-1, 1} <= {max(min(stepped_rank(name) - measured_rank(name), 1), -1) for name in names}


def _over(names: Sequence[str], numeric: Sequence[int]) -> list[str]:
    return [names[index] if index < len(names) else "" for index in numeric]


def _cells(row: Row, numeric: list[int], widths: list[int], delimiter: str) -> list[str]:
    """The row as one cell for each column, or nothing if it cannot be part of the header."""
    options, is_loose = [row.cells or split_line(row.text, delimiter)], delimiter == SPACES or row.comment
    if is_loose:
        text = row.text.strip()
        spaced = [re.split(r"\s{2,}|\t", text), [a or b for a, b in _NAME.findall(text)], re.split("[,;]", text)]
        options = [*spaced, *options] if delimiter == SPACES else [*options, *spaced]
    for cells in (cells for cells in options if len(cells) <= MAX_COLUMNS):
        over = _over(cells, numeric)
        if is_loose and len(cells) != widths[0] and not (len(cells) in widths and names_both(over)):
            continue
        numbers = list(filter(is_number, over))
        is_setting = any(is_number(cell) or (row.comment and "=" in cell) for cell in cells)
        # Numbers in a header are a note beside it, or else they number the shots.
        whole = [number.removesuffix(".0") for number in numbers]
        if len(whole) > 2 and whole in ([str(i + first) for i in range(len(whole))] for first in (0, 1)):
            return [printable(cell).removesuffix(".0") for cell in cells]
        if any(over) and (
            not is_setting or (not is_loose and sum(map(bool, over)) - len(numbers) > max(len(numbers), 1))
        ):
            return ["" if is_number(cell) else printable(cell) for cell in cells]
    return []


def _is_units(cells: list[str], numeric: list[int]) -> bool:
    return any(is_unit(cell.strip("()[] ")) for cell in _over(cells, numeric))


def _stacked(rows: list[list[str]], numeric: list[int]) -> list[str]:
    """One name for each column from several rows: the words from the top down, then the unit in brackets."""
    words = [list(row) for row in rows if not _is_units(row, numeric)] or [rows[0]]
    units = next((row for row in rows if row not in words), [])
    for upper, lower in pairwise(words):
        # A merged cell has its text in its first column only.
        upper += [""] * (len(lower) - len(upper))
        for index in range(1, len(lower)):
            if lower[index] and lower[index - 1] and not upper[index] and not stepped_rank(upper[index - 1]):
                upper[index] = upper[index - 1]
    names = [" ".join(dict.fromkeys(filter(None, column))) for column in zip_longest(*words, fillvalue="")]
    units = [unit.strip("()[]- ") for unit in units]
    return [f"{name} ({unit})".strip() if unit else name for name, unit in zip_longest(names, units, fillvalue="")]


def _worth(rows: list[list[str]], numeric: list[int]) -> tuple[int, ...]:
    """A score for these rows as a header. A further row joins the header only if it raises the score."""
    names = _over(_stacked(rows, numeric), numeric)
    stepped = [name for name in names if stepped_rank(name) > measured_rank(name)]
    return (
        any(units_in(name, FREQUENCY) or units_in(name, TIME) for name in stepped),
        not _is_units(rows[0], numeric),
        bool(stepped) + any(measured_rank(name) > stepped_rank(name) for name in names) + any(map(is_error, names)),
        len(set(filter(None, names[1:]))),  # the first column may be an index with no name
    )


def find_header(above: list[Row], numeric: list[int], widths: list[int], delimiter: str) -> tuple[list[str], list[Row]]:
    """The column names, and the rows that they come from.

    ``above`` holds the rows before the numbers, and ``numeric`` the indices of the columns that have numbers.
    ``widths`` starts with the number of cells in a usual row, followed by other numbers of cells that the header may
    have.
    """
    above = above[-_REACH:]
    cells = [_cells(row, numeric, widths, delimiter) for row in above]
    whole = [index for index, row in enumerate(cells) if sum(map(bool, row)) > 1]
    if not whole:
        return [], []
    familiar, _, anchor = max((any(map(is_familiar, cells[i])), not above[i].comment, i) for i in whole)
    # A header with no familiar word counts only right above the numbers; further up it is a title.
    if not familiar and not all(row.comment for row in above[anchor + 1 :]):
        return [], []

    def fits(index: int) -> bool:
        is_title = index not in whole and any(_over(cells[index], numeric[:1]))
        is_alike = above[index].comment == above[anchor].comment and not is_title
        return bool(cells[index]) and (is_alike or _is_units(cells[index], numeric))

    spans = [
        slice(start, start + size)
        for size in range(1, _MOST_ROWS + 1)
        for start in range(max(anchor - size + 1, 0), min(anchor, len(above) - size) + 1)
        if all(map(fits, range(start, start + size)))
    ]
    worth = [_worth(cells[span], numeric) for span in spans]
    best = spans[worth.index(max(worth))]
    return _stacked(cells[best], numeric), above[best]
