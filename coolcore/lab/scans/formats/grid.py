"""The columns of the tables in rows of cells, from a text file or a sheet."""

import re
from dataclasses import replace
from itertools import accumulate, zip_longest

import numpy as np

from coolcore.base.errors import InputError, quoted
from coolcore.lab.scans.formats.blocks import Block, find_blocks, line_word, shown
from coolcore.lab.scans.formats.cells import is_number, read_columns
from coolcore.lab.scans.formats.header import SHEET, SPACES, Row
from coolcore.lab.scans.labels import is_familiar
from coolcore.lab.scans.shots import MAX_ARRAY_COLUMNS, with_shots
from coolcore.lab.scans.table import Column, Found, check_size, listed, printable

COMMENT = re.compile(r" {0,80}(?:#(?!N/A|NV\b|[A-Z]{2,}[/!?]|#*[,;])[#!]*|%+|//+|!) ?")
_HAS_CONTENT = re.compile(r"[^\W_]").search


def _check_widths(block: Block, delimiter: str) -> None:
    """Refuse rows with more numbers than there are columns, where that would shift the cells."""
    width = len(block.names) or len(block.usual_shape)
    if width > MAX_ARRAY_COLUMNS and not block.names:  # single shots, of which a point may have more
        return
    shifted = [row for row, shape in zip(block.rows, block.shapes, strict=True) if shape[width : width + 1] == "n"]
    # Beside a table, a few numbers are harmless if the delimiter cannot be part of a number.
    is_common = bool(block.names) and len(shifted) > len(block.rows) / 2
    if shifted and delimiter != SHEET and (delimiter in (",", SPACES) or is_common):
        raise InputError(
            f"Line {shifted[0].line}, {shown(shifted[0])}, has {len(shifted[0].cells)} cells, but "
            f"{'the header has' if block.names else 'most lines have'} {width}. Name every column, and separate "
            "the columns with semicolons or tabs if the numbers hold commas or spaces."
        )


def _body(block: Block, delimiter: str) -> tuple[list[Row], list[str], list[str]]:
    """The rows that are read, their shapes, and warnings on the rest."""
    needed = block.numeric[-1] + 1 if delimiter == SPACES else 0
    hidden = [str(row.line) for row in block.rows if row.hidden]
    short = [row.line for row in block.rows if len(row.cells) < needed]
    warnings = [f"The hidden rows are left out: {listed(hidden)}. Show them to use them."] * bool(hidden)
    if short:
        warnings.append(
            f"Lines with a cell missing are left out, as spaces do not show which: {len(short)} in all, "
            f"the first in line {short[0]}."
        )
    kept = [index for index, row in enumerate(block.rows) if not row.hidden and len(row.cells) >= needed]
    if not kept:
        raise InputError("Every row of the table is hidden. Show the rows, and save the workbook again.")
    return [block.rows[index] for index in kept], [block.shapes[index] for index in kept], warnings


def _columns(block: Block, decimal: str, delimiter: str) -> Found:
    _check_widths(block, delimiter)
    word, (rows, shapes, warnings) = line_word(delimiter), _body(block, delimiter)
    check_size(rows=len(rows), columns=max(map(len, shapes)))
    cells = list(zip_longest(*(row.cells for row in rows), fillvalue=""))
    numeric = [[kind == "n" for kind in column] for column in zip_longest(*shapes)]
    lines, names = [row.line for row in rows], block.names + [""] * len(cells)
    # Empty columns separate the table from notes beside it. The table is the part with the most numbers.
    sides = list(accumulate(not (name or any(own)) for name, own in zip(names, cells, strict=False)))
    main = np.bincount(sides, list(map(sum, numeric))).argmax()
    columns, places = [], np.array(lines, dtype=np.int64)
    notes = [next(filter(None, row.cells)) for row in block.notes]
    for index, (values, fault) in enumerate(read_columns(cells, numeric, (word, lines), decimal, delimiter)):
        label, filled = names[index], list(filter(None, cells[index]))
        is_sparse, is_beside, is_text = (
            len(filled) <= len(rows) / 2,
            bool(sides[index] != main),
            not any(numeric[index]),
        )
        is_note = (is_sparse and (is_beside or not label)) or (is_beside and bool(block.names) and not label)
        notes += filled[:1] * is_note
        if label or filled:
            column = Column(values=values, label=label, fault=fault, is_text=is_text, lines=places, line_word=word)
            texts = [cell[:100] for cell in cells[index]] if fault else ()
            columns.append(replace(column, texts=texts, secondary=is_sparse, role="note" * is_note))
    if notes:
        warnings.append(f"The notes beside the table are left out: {listed([quoted(str(note)) for note in notes])}.")
    return with_shots(columns), warnings


def _warnings_above(block: Block, stray: list[Row], word: str) -> list[str]:
    """Warnings on numbers that are left out above a table, and on a header that does not fit it."""
    rows = [row for row in block.above if not row.comment and row not in block.header]
    stray = stray + [row for row in rows if sum(map(bool, map(is_number, row.cells))) > 1]
    if not (block.header or stray):
        stray = [row for row in rows[-1:] if any(map(is_number, row.cells))]  # it may be a mistyped first point
    warnings = [f"{word.title()} {row.line}, {shown(row)}, is above the table and is left out." for row in stray[-3:]]
    for row in block.above[-1:] if not block.names else ():
        if is_familiar(printable(row.text)):
            warnings.insert(
                0, f"Line {row.line}, {shown(row)}, is not used, as it does not give one name for each column."
            )
    return warnings


def read_grid(rows: list[Row], decimal: str, delimiter: str) -> Found:
    """The columns of each table, without the titles above it and the notes beside and below."""
    word = line_word(delimiter)
    rows = [row for row in rows if _HAS_CONTENT(row.text) or any(map(_HAS_CONTENT, row.cells))]
    check_size(rows=sum(not row.comment for row in rows) - 1000)
    found, below = find_blocks(rows, delimiter)
    tables = [block for block in found if block.usual_shape]
    tables = [block for block in tables if len(block.rows) > 1] or tables[-1:]
    if not tables:
        raise InputError("No row has two numbers, so there is no table to read.")
    columns: list[Column] = []
    warnings: list[str] = []
    stray: list[Row] = []
    failures, numbers = [], {id(block): number for number, block in enumerate(tables, 1)}
    for before, block in zip([None, *found], found, strict=False):
        # A table with no header takes that of the table above, and its columns then count as secondary.
        inherits = bool(before and not block.names and len(before.names) == len(block.usual_shape))
        block.names = before.names if before and inherits else block.names
        if id(block) not in numbers:
            stray += block.rows * bool(block.usual_shape or block.names or columns)
            continue
        try:
            own, notes = _columns(block, decimal, delimiter)
        except InputError as error:
            failures.append((len(block.rows), str(error)))
            warnings.append(f"The table from {word} {block.rows[0].line} is left out. {error}")
            continue
        part = numbers[id(block)] if len(tables) > 1 else 0
        columns += [replace(column, part=part, secondary=column.secondary or inherits) for column in own]
        warnings += _warnings_above(block, stray, word) + notes
        stray = []
    if failures and max(failures)[0] >= max(len(block.rows) for block in tables):
        raise InputError(max(failures)[1])
    if below := stray + [row for row in below if not row.comment]:
        warnings.append(f"The text below the table is left out, from {word} {below[0].line}: {shown(below[0])}.")
    return columns, warnings[:20]
