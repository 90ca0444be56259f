"""The reading of sheets that all workbooks share, and the readers of .xls and .ods files."""

import io
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from coolcore.base.errors import InputError, quoted
from coolcore.lab.scans.formats.cells import Stored
from coolcore.lab.scans.formats.grid import COMMENT, read_grid
from coolcore.lab.scans.formats.header import SHEET, Row
from coolcore.lab.scans.table import MAX_COLUMNS, Column, Found, check_size

MAX_SHEETS = 50
UNSAVED = "=formula"
"""In place of a cell whose formula was never calculated."""


class SheetRow(NamedTuple):
    number: int
    cells: dict[int, str]
    """Those that are not empty, by column."""
    hidden: bool


def _rows(lines: list[SheetRow]) -> list[Row]:
    """Empty rows are dropped, and each run of empty columns becomes one, so that a far cell costs nothing."""
    lines = [line for line in lines if line.cells]
    filled = {column for line in lines for column in line.cells}
    check_size(rows=len(lines), columns=len(filled))
    used, rows = sorted(filled | {column + 1 for column in filled})[:-1], []
    for number, by_column, hidden in lines:
        cells = [by_column.get(column, "") for column in used]
        mark = COMMENT.match(cells[0]) if cells[0] != "#" else None
        cells = [cells[0][mark.end() :], *cells[1:]] if mark else cells
        rows.append(Row(number, cells, bool(mark), hidden=hidden))
    return rows


def _read_sheet(rows: list[Row], decimal: str) -> Found:
    fix = (
        "a formula with no saved value, as it was never calculated. Open the workbook in a spreadsheet program, "
        "recalculate it and save it again."
    )
    unsaved = next((row for row in rows if UNSAVED in row.cells), None)
    try:
        columns, warnings = read_grid(rows, decimal, SHEET)
    except InputError:
        if unsaved:
            raise InputError(f"Row {unsaved.line} has {fix}") from None
        raise
    for index, column in enumerate(columns):
        if column.fault.startswith(repr(UNSAVED)):
            # Such a column may well be the one wanted, so it is not passed over as text.
            where = " ".join(column.fault.split()[2:4])
            columns[index] = replace(column, fault=f"{where} has {fix}", is_text=False, secondary=False)
    return columns, warnings


def read_sheets(sheets: Iterable[tuple[str, list[SheetRow]]], decimal: str) -> Found:
    """The tables of each sheet that has one. With several, the sheet's name is part of each column's."""
    tables: dict[str, Found] = {}
    failures, cells = [], 0
    for count, (title, lines) in enumerate(sheets, 1):
        if count > MAX_SHEETS:
            raise InputError(f"The workbook has more than the limit of {MAX_SHEETS} sheets. Save the scan's alone.")
        if rows := _rows(lines):
            check_size(cells=(cells := cells + len(rows) * len(rows[0].cells)))
            try:
                tables[title] = _read_sheet(rows, decimal)
            except InputError as error:
                failures.append((len(rows), quoted(title), str(error)))
    if not tables:
        raise InputError("Sheet {1}: {2}".format(*max(failures)) if failures else "The workbook is empty.")
    columns: list[Column] = []
    warnings = [f"Sheet {title} is left out. {cause}" for _, title, cause in failures]
    for title, (own, notes) in tables.items():
        columns += [replace(column, group=title) for column in own] if len(tables) > 1 else own
        warnings += [f"Sheet {quoted(title)}: {note}" if len(tables) > 1 or failures else note for note in notes]
    return columns, warnings


def _xls_lines(sheet: Any) -> list[SheetRow]:
    import xlrd

    rows = [sheet.row(index) for index in range(sheet.nrows)]
    numeric = {column for row in rows for column, cell in enumerate(row) if cell.ctype == xlrd.XL_CELL_NUMBER}

    def text(column: int, cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_TEXT:
            # A script that writes a formula saves empty text as its value.
            return cell.value.strip() if cell.value or column in numeric else UNSAVED
        return {
            xlrd.XL_CELL_NUMBER: Stored(cell.value),
            xlrd.XL_CELL_DATE: f"date {cell.value}",
            xlrd.XL_CELL_BOOLEAN: "TRUE" if cell.value else "FALSE",
            xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.get(cell.value, ""),
        }.get(cell.ctype, "")

    hidden = {index for index, info in sheet.rowinfo_map.items() if info.hidden}
    cells = ({column: found for column, cell in enumerate(row) if (found := text(column, cell))} for row in rows)
    return [SheetRow(index + 1, own, index in hidden) for index, own in enumerate(cells)]


def read_xls(data: bytes, decimal: str) -> Found:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=sys.stderr)
    return read_sheets(((sheet.name, _xls_lines(sheet)) for sheet in book.sheets()), decimal)


def _ods_lines(sheet: Any) -> Iterator[SheetRow]:
    from odf import table, teletype
    from odf.namespaces import OFFICENS, TABLENS, TEXTNS

    def text(cell: Any) -> str:
        kind = cell.attributes.get((OFFICENS, "value-type"))
        if kind in ("float", "percentage", "currency"):
            return Stored(float(cell.attributes[OFFICENS, "value"]))
        paragraphs = [child for child in cell.childNodes if getattr(child, "qname", None) == (TEXTNS, "p")]
        shown = " ".join(map(teletype.extractText, paragraphs)).strip()
        if not (kind or shown) and (TABLENS, "formula") in cell.attributes:
            return UNSAVED
        return f"date {shown}" if kind in ("date", "time") else shown

    number = 1
    for row in sheet.getElementsByType(table.TableRow):
        cells: dict[int, str] = {}
        column = 0
        for cell in (child for child in row.childNodes if hasattr(child, "qname")):
            repeats = int(cell.attributes.get((TABLENS, "number-columns-repeated"), 1))
            if found := text(cell):
                cells |= dict.fromkeys(range(column, column + min(repeats, MAX_COLUMNS + 1)), found)
            column += repeats
        repeats = int(row.attributes.get((TABLENS, "number-rows-repeated"), 1))
        if cells:
            check_size(rows=repeats)
            hidden = row.attributes.get((TABLENS, "visibility"), "visible") != "visible"
            yield from (SheetRow(number + index, cells, hidden) for index in range(repeats))
        number += repeats


def read_ods(data: bytes, decimal: str) -> Found:
    from odf import opendocument, table

    sheets = opendocument.load(io.BytesIO(data)).spreadsheet.getElementsByType(table.Table)
    return read_sheets(((sheet.getAttribute("name") or "", list(_ods_lines(sheet))) for sheet in sheets), decimal)
