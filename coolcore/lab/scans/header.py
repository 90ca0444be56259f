"""Telling the header from the titles and comments above a table."""

import re
from itertools import zip_longest
from typing import NamedTuple

from coolcore.base.errors import quoted
from coolcore.lab.scans.cells import is_number
from coolcore.lab.scans.labels import is_familiar
from coolcore.lab.scans.table import MAX_COLUMNS, printable
from coolcore.lab.scans.units import FREQUENCY, is_unit, units_in

SPACES = " "
SHEET = ""
"""Two values of ``delimiter``: any run of white space, and the cells of a workbook."""

_REACH = 50
_NAME = re.compile(r'"([^"]*)"|([^\s(\[]+(?:\s?[(\[][^()\[\]]{0,40}[)\]]|\s(?:/\s?|in\s)?[kMmG]?Hz\b)?|\S+)')


class Row(NamedTuple):
    line: int
    cells: list[str]
    comment: bool = False
    text: str = ""


def _names(row: Row, numeric: list[int], width: int, delimiter: str) -> list[str]:
    """The row as one name for each column, or nothing if it cannot be the header."""
    options = [row.cells]
    if delimiter == SPACES or row.comment:
        text = row.text.strip()
        spaced = [
            re.split(r"\s{2,}|\t", text),
            [a or b for a, b in _NAME.findall(text)],
            re.split("[,;]", text),
        ]
        options = [*spaced, row.cells] if delimiter == SPACES else [row.cells, *spaced]
    for cells in options:
        if len(cells) > MAX_COLUMNS or ((delimiter == SPACES or row.comment) and len(cells) != width):
            continue
        over_numbers = [cells[index] for index in numeric if index < len(cells) and cells[index]]
        is_setting = any(is_number(cell) or (row.comment and "=" in cell) for cell in cells)
        if not is_setting and over_numbers and sum(map(bool, cells)) > 1:
            return [printable(cell) for cell in cells]
    return []


def _is_units(row: Row) -> bool:
    """Whether the row gives the units of the names above it, as Origin writes them."""
    bare = [cell.strip("()[] ") for cell in row.cells[:MAX_COLUMNS] if cell]
    return any(map(is_unit, bare)) and not any(map(is_number, bare))


def find_header(above: list[Row], numeric: list[int], width: int, delimiter: str) -> tuple[list[str], int, list[str]]:
    """The column names, the index of the first row under them, and warnings.

    ``above`` holds the rows before the numbers, and ``numeric`` the columns that have numbers.
    """
    found = []
    for index in reversed(range(max(len(above) - _REACH, 0), len(above))):
        row = above[index]
        names = _names(row, numeric, width, delimiter)
        if index and _is_units(row) and (upper := _names(above[index - 1], numeric, width, delimiter)):
            units = [printable(cell.strip("()[] ")) for cell in row.cells]
            names = [f"{name} ({unit})" if unit else name for name, unit in zip_longest(upper, units, fillvalue="")]
        if names:
            found.append((any(map(is_familiar, names)), not row.comment, index, names))
            if found[-1][0] and not row.comment:
                break
    if found:
        familiar, _, index, names = max(found)
        # A header with no familiar word counts only right above the numbers; further up it is a title.
        if familiar or all(row.comment for row in above[index + 1 :]):
            return names, index + 1, []
    warnings = [
        f"Line {row.line}, {quoted(row.text)}, is not used, as it does not give one name for each column."
        for row in above[-1:]
        if is_familiar(printable(row.text))
    ]
    return [], len(above), warnings


def repeats_header(comment: Row, names: list[str], delimiter: str) -> bool:
    """Whether a comment among the data is the header of a second table."""
    if not names or len(comment.cells) < len(names) or len(comment.text) > 1000:
        return False
    if not (names[0] in comment.text or "hz" in comment.text.lower() or delimiter == SHEET):
        return False
    again = _names(comment, [0, 1], len(names), delimiter)
    return again == names or bool(again and units_in(again[0], FREQUENCY) and is_familiar(again[1]))
