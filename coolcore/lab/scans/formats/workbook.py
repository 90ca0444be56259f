"""xlsx workbooks.

The XML is parsed here, and not by openpyxl's loader, for two reasons. One pass shows both a formula and whether its
value was saved. And the work grows only with the cells that exist, however large a range the file claims.
"""

import posixpath
import re
from collections import defaultdict
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from coolcore.base.errors import InputError
from coolcore.lab.scans.formats.archive import Archive, damaged, refusing_damage
from coolcore.lab.scans.formats.cells import Stored
from coolcore.lab.scans.formats.sheets import UNSAVED, SheetRow, read_sheets
from coolcore.lab.scans.table import Found

WORKBOOK = "xl/workbook.xml"
MAX_MARKUP = 1_500_000
"""Tags and attributes in all the parts read: about 75,000 rows of two columns."""

_KIND = "an xlsx workbook"
_TRUE = ("1", "true")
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
        self._archive, self._markup = archive, 0
        links = self._part("xl/_rels/workbook.xml.rels")
        paths = {
            link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.get("Target", "")))[1:] for link in links
        }
        by_type = {link.get("Type", "").rpartition("/")[2]: paths[link.get("Id")] for link in links}
        book = self._part(WORKBOOK)
        self._uncalculated = any(calc.get("fullCalcOnLoad") in _TRUE for calc in book.findall("calcPr"))
        self.sheets = [
            (sheet.get("name", ""), paths[next(value for key, value in sheet.items() if key.endswith(":id"))])
            for sheet in book.findall("sheets/sheet")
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
            return UNSAVED if cell.find("f") is not None and kind != "str" else ""
        if kind == "s":
            return self._strings[int(value)]
        if kind == "b":
            return "TRUE" if value == "1" else "FALSE"
        if kind == "n":
            return f"date {value}" if cell.get("s", "0") in self._dates else Stored(float(value))
        return value

    def lines(self, path: str) -> list[SheetRow]:
        lines, formulas, number = [], defaultdict(list), 0
        for row in self._part(path).findall("sheetData/row"):
            number, column, cells = int(row.get("r", number + 1)), 0, {}
            if not 0 < number < 2**31:
                raise damaged(_KIND)
            for cell in row.findall("c"):
                address = _ADDRESS.fullmatch(cell.get("r", ""))
                column = sum((ord(c) - 64) * 26**i for i, c in enumerate(address[1][::-1])) if address else column + 1
                if text := self._cell(cell):
                    cells[column] = text
                    if cell.find("f") is not None:
                        formulas[column].append(cells)
            lines.append(SheetRow(number, cells, row.get("hidden") in _TRUE))
        # A script that writes a formula saves 0 as its value, and asks the spreadsheet program to calculate it.
        for column, rows in formulas.items():
            if (self._uncalculated or len(rows) > 2) and all(cells[column] == "0.0" for cells in rows):
                for cells in rows:
                    cells[column] = UNSAVED
        return lines


def read_workbook(archive: Archive, decimal: str) -> Found:
    with refusing_damage(_KIND):
        book = _Book(archive)
        return read_sheets(((title, book.lines(path)) for title, path in book.sheets), decimal)
