"""Finding the one table in rows of cells, from a text file or a sheet."""

import re
from collections import Counter
from itertools import zip_longest

import numpy as np

from coolcore.base.errors import InputError, quoted
from coolcore.lab.scans.cells import is_blank, is_number, read_columns
from coolcore.lab.scans.header import SHEET, SPACES, Row, find_header, repeats_header
from coolcore.lab.scans.table import Column, Found, check_size

COMMENT = re.compile(r" {0,80}(?:#(?!N/A|NV\b|[A-Z]{2,}[/!?]|#*[,;])[#!]*|%+|//+|!) ?")
_HAS_CONTENT = re.compile(r"[^\W_]").search
_ONE_TABLE = "Save each table in a file of its own"

Flags = tuple[bool, ...]


def _line_word(delimiter: str) -> str:
    return "row" if delimiter == SHEET else "line"


def _shown(row: Row) -> str:
    return quoted(row.text.strip() or ", ".join(filter(None, row.cells)))


def _has_text(row: Row, flags: Flags) -> bool:
    return not all(flag or is_blank(cell) for cell, flag in zip(row.cells, flags, strict=True))


def _numeric(flags: Flags) -> list[int]:
    return [index for index, flag in enumerate(flags) if flag]


def _extent(rows: list[Row], flags: list[Flags]) -> tuple[int, int, Flags]:
    """The first and last rows of numbers, and which cells of a typical row are numbers."""
    shapes = Counter(flags)
    typical = max((shape for shape in shapes if sum(shape) > 1), key=shapes.__getitem__, default=None)
    if typical is None:
        raise InputError("No row has two numbers, so there is no table to read.")
    lead = typical.index(True)

    def is_data(index: int) -> bool:
        row, shape = rows[index], flags[index]
        return not row.comment and (any(shape[lead : lead + 1]) or not _has_text(row, shape))

    first = flags.index(typical)
    for index in reversed(range(first)):
        if is_data(index):
            first = index
        elif not rows[index].comment:
            break
    return first, next(index for index in reversed(range(len(rows))) if is_data(index)), typical


def _check_outside(rows: list[Row], flags: list[Flags], first: int, named: bool, word: str) -> list[str]:
    """Refuse a second table above the first, and tell of stray numbers there."""
    outside, start = range(first), rows[first]
    numeric = [index for index in outside if sum(flags[index]) > 1]
    leading = [index for index in numeric if is_number(next(filter(None, rows[index].cells)))]
    if len(leading) > 1:
        raise InputError(
            f"The file has two tables, from {word} {rows[leading[0]].line} and from {word} {start.line}. {_ONE_TABLE}."
        )
    if outside and not named and not numeric and any(flags[outside[-1]]):
        numeric = [outside[-1]]  # it may be a first point that was mistyped
    return [
        f"{word.title()} {rows[index].line}, {_shown(rows[index])}, is above the table and is left out."
        for index in numeric[-3:]
    ]


def _body(rows: list[Row], flags: list[Flags], span: range, names: list[str], delimiter: str) -> list[int]:
    """The rows of data, if nothing but comments stands between them."""
    word = _line_word(delimiter)
    body: list[int] = []
    for index in span:
        row = rows[index]
        if row.comment and not (body and repeats_header(row, names, delimiter)):
            continue
        if row.comment or (not any(flags[index]) and _has_text(row, flags[index])):
            raise InputError(
                f"{word.title()} {row.line}, {_shown(row)}, is text in the middle of the data, or starts a "
                f"second table. {_ONE_TABLE}, or remove the {word}."
            )
        body.append(index)
    return body


def _check_widths(body: list[Row], width: int, delimiter: str, named: bool) -> None:
    """Refuse rows with more cells than there are columns, where that would shift the cells."""
    wide = [row for row in body if len(row.cells) > width and any(row.cells[width:])]
    # Beside a table, a few remarks are harmless if the delimiter cannot be part of a number.
    shifted = [row for row in wide if any(map(is_number, row.cells[width:]))]
    if not shifted or delimiter == SHEET:
        return
    if delimiter in (",", SPACES) or (named and len(shifted) > len(body) / 2):
        row = shifted[0]
        raise InputError(
            f"Line {row.line}, {_shown(row)}, has {len(row.cells)} cells, but "
            f"{'the header has' if named else 'most lines have'} {width}. Name every column, and separate "
            "the columns with semicolons or tabs if the numbers hold commas or spaces."
        )


def read_grid(rows: list[Row], decimal: str | None, delimiter: str) -> Found:
    """The columns of the table, without the titles above it and the notes below."""
    word = _line_word(delimiter)
    rows = [row for row in rows if any(map(_HAS_CONTENT, row.cells))]
    check_size(rows=len(rows) - 1000)
    flags = [() if row.comment else tuple(map(bool, map(is_number, row.cells))) for row in rows]
    first, last, typical = _extent(rows, flags)
    names, start, warnings = find_header(rows[:first], _numeric(typical), len(typical), delimiter)
    warnings += _check_outside(rows, flags, start, bool(names), word)
    body = _body(rows, flags, range(start, last + 1), names, delimiter)
    if below := [row for row in rows[last + 1 :] if not row.comment]:
        warnings.append(f"The text below the table is left out, from {word} {below[0].line}: {_shown(below[0])}.")

    width = len(names) or len(typical)
    _check_widths([rows[index] for index in body], width, delimiter, bool(names))
    if delimiter == SPACES and (short := [index for index in body if len(rows[index].cells) < len(typical)]):
        warnings.append(
            f"Lines with a cell missing are left out, as spaces do not show which: {len(short)} in all, "
            f"the first in line {rows[short[0]].line}."
        )
        body = sorted(set(body) - set(short))

    check_size(rows=len(body), columns=max(len(rows[index].cells) for index in body))
    cells = list(zip_longest(*(rows[index].cells for index in body), fillvalue=""))
    numeric = list(zip_longest(*(flags[index] for index in body), fillvalue=False))
    lines = [rows[index].line for index in body]
    places = np.array(lines, dtype=np.int64)
    labels = names + [""] * len(cells)
    columns = [
        Column(
            values=values,
            label=labels[i],
            fault=fault,
            is_text=not any(numeric[i]),
            lines=places,
            line_word=word,
        )
        for i, (values, fault) in enumerate(read_columns(cells, numeric, (word, lines), decimal, delimiter))
        if labels[i] or any(cells[i])
    ]
    return columns, warnings
