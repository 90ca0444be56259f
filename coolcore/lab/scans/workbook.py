"""xlsx workbooks.

The XML is walked here, and not by openpyxl's loader, for two reasons. One pass shows both a formula and
whether its value was saved. And the work stays in step with the cells that exist, whatever range they claim.
"""

import posixpath
import re
from dataclasses import replace
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from coolcore.base.errors import InputError, quoted
from coolcore.lab.scans.archive import Archive, damaged, refusing_damage
from coolcore.lab.scans.cells import Stored
from coolcore.lab.scans.grid import COMMENT, read_grid
from coolcore.lab.scans.header import SHEET, Row
from coolcore.lab.scans.table import Column, Found, check_size

WORKBOOK = "xl/workbook.xml"
MAX_MARKUP = 1_500_000
"""Tags and attributes in all the parts read: about 75,000 rows of two columns."""
MAX_SHEETS = 50

_KIND = "an xlsx workbook"
_UNSAVED = "=formula"
_CELL_LENGTH = 200
_ADDRESS = re.compile(r"([A-Z]{1,3})\d+")


def _refuse_doctype(*_: object) -> None:
    # No spreadsheet writes one, and its entities could expand without bound.
    raise damaged(_KIND)


def _text(element: Element) -> str:
    """A string's runs joined, without their phonetic hints."""
    runs = [*element.findall("t"), *element.findall("r/t")]
    return "".join(run.text or "" for run in runs).strip()[:_CELL_LENGTH]


class _Book:
    def __init__(self, archive: Archive) -> None:
        self._archive, self._markup, self._cells = archive, 0, 0
        links = self._part("xl/_rels/workbook.xml.rels")
        paths = {
            link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.get("Target", "")))[1:] for link in links
        }
        by_type = {link.get("Type", "").rpartition("/")[2]: paths[link.get("Id")] for link in links}
        self.sheets = [
            (sheet.get("name", ""), paths[next(value for key, value in sheet.items() if key.endswith(":id"))])
            for sheet in self._part(WORKBOOK).findall("sheets/sheet")
        ]
        strings = by_type.get("sharedStrings")
        self._strings = [_text(item) for item in self._part(strings)] if strings in archive.names and strings else []
        self._dates = self._date_styles(self._part(by_type["styles"])) if "styles" in by_type else set()

    def _part(self, path: str) -> Element:
        data = self._archive.read(path)
        self._markup += data.count(b"<") + data.count(b"=")
        if self._markup > MAX_MARKUP:
            raise InputError("The workbook is past the limit of about 150,000 cells. Save the scan's sheet as CSV.")
        builder, parser = TreeBuilder(), expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = _refuse_doctype
        parser.StartElementHandler = lambda tag, attributes: builder.start(tag.rpartition(":")[2], attributes)
        parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
        parser.CharacterDataHandler = builder.data
        parser.Parse(data, True)
        return builder.close()

    @staticmethod
    def _date_styles(styles: Element) -> set[str]:
        """The styles that show a date. A spreadsheet makes one of 5.25 where decimals have commas."""
        from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format

        codes = {str(number): code for number, code in BUILTIN_FORMATS.items()}
        codes |= {f.get("numFmtId", ""): f.get("formatCode", "")[:255] for f in styles.findall("numFmts/numFmt")[:1000]}
        dates = {number for number, code in codes.items() if is_date_format(code)}
        return {str(i) for i, style in enumerate(styles.findall("cellXfs/xf")) if style.get("numFmtId") in dates}

    def _cell(self, cell: Element) -> str:
        kind, value = cell.get("t", "n"), (cell.findtext("v") or "").strip()[:_CELL_LENGTH]
        if kind == "inlineStr":
            return "".join(map(_text, cell.findall("is")[:1]))
        if not value:
            return _UNSAVED if cell.find("f") is not None and kind != "str" else ""
        if kind == "s":
            return self._strings[int(value)]
        if kind == "b":
            return "TRUE" if value == "1" else "FALSE"
        if kind == "n":
            return f"date {value}" if cell.get("s", "0") in self._dates else Stored(float(value))
        return value

    def rows(self, path: str) -> list[Row]:
        """A sheet's rows, without the rows and columns that are empty."""
        filled: list[tuple[int, dict[int, str]]] = []
        number = 0
        for row in self._part(path).findall("sheetData/row"):
            number, column, cells = int(row.get("r", number + 1)), 0, {}
            for cell in row.findall("c"):
                address = _ADDRESS.fullmatch(cell.get("r", ""))
                column = sum((ord(c) - 64) * 26**i for i, c in enumerate(address[1][::-1])) if address else column + 1
                if text := self._cell(cell):
                    cells[column] = text
            if cells:
                filled.append((number, cells))
        used = sorted({column for _, cells in filled for column in cells})
        self._cells += len(filled) * len(used)
        check_size(columns=len(used), cells=self._cells)
        return [_row(number, [cells.get(column, "") for column in used]) for number, cells in filled]


def _row(number: int, cells: list[str]) -> Row:
    mark = COMMENT.match(cells[0]) if cells[0] != "#" else None
    return Row(number, [cells[0][mark.end() :], *cells[1:]], True) if mark else Row(number, cells)


def _read_sheet(rows: list[Row], decimal: str | None) -> Found:
    fix = "a formula with no saved value. Open the workbook in a spreadsheet program and save it again."
    unsaved = next((row for row in rows if _UNSAVED in row.cells), None)
    try:
        columns, warnings = read_grid(rows, decimal, SHEET)
    except InputError:
        if unsaved:
            raise InputError(f"Row {unsaved.line} has {fix}") from None
        raise
    for index, column in enumerate(columns):
        if column.fault.startswith(repr(_UNSAVED)):
            # Such a column may well be the one wanted, so it is not passed over as text.
            where = " ".join(column.fault.split()[2:4])
            columns[index] = replace(column, fault=f"{where} has {fix}", is_text=False)
    return columns, warnings


def read_workbook(archive: Archive, decimal: str | None) -> Found:
    """The table of each sheet that has one. With several, the sheet's name is part of each column's."""
    with refusing_damage(_KIND):
        book = _Book(archive)
        if len(book.sheets) > MAX_SHEETS:
            raise InputError(
                f"The workbook has more than the limit of {MAX_SHEETS} sheets. Save the scan's sheet alone."
            )
        sheets = [(title, rows) for title, path in book.sheets if (rows := book.rows(path))]
        if not all(0 < row.line < 2**31 for _, rows in sheets for row in rows):
            raise damaged(_KIND)
    tables: dict[str, list[Column]] = {}
    warnings, failures = [], []
    for title, rows in sheets:
        try:
            tables[title], notes = _read_sheet(rows, decimal)
            warnings += [f"Sheet {quoted(title)}: {note}" if len(sheets) > 1 else note for note in notes]
        except InputError as error:
            failures.append((len(rows), quoted(title), str(error)))
    if not tables:
        raise InputError("Sheet {1}: {2}".format(*max(failures)) if failures else "The workbook is empty.")
    warnings += [f"Sheet {title} is left out. {cause}" for _, title, cause in failures]
    several = len(tables) > 1
    return [replace(c, group=title) if several else c for title, columns in tables.items() for c in columns], warnings
