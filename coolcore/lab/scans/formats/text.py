"""Splitting a text table into rows of cells."""

import re

from coolcore.base.errors import InputError, quoted
from coolcore.base.text import decode
from coolcore.lab.scans.formats.cells import is_number
from coolcore.lab.scans.formats.grid import COMMENT, read_grid
from coolcore.lab.scans.formats.header import SPACES, Row, split_line
from coolcore.lab.scans.table import MAX_CELLS, Found, check_size

MAX_LINE_LENGTH = 20_000
_SAMPLE_LINES = 100
_REMARK = re.compile(r"(?<=\d)[ \t]{1,80}#(?![A-Z]{2,}[/!?]|N/A|NV|##).*")
_QUOTED = re.compile(r'(?:^|(?<=[,;\t]))"[^"\n]{0,200}(?:\n[^"\n]{0,200}){1,5}(?<![,;\t\n])"(?=[,;\t]|$)', re.MULTILINE)
_STARTS_WITH_A_NUMBER = re.compile(r"""[\s"',;|]{0,80}[-+.\d]""").match
_JOINED = "\v"


def _delimiter(lines: list[str]) -> str | None:
    """The delimiter that gives the most lines two numbers."""
    sample = [line[:1000] for line in lines[:: len(lines) // _SAMPLE_LINES + 1]]
    scores = {}
    for delimiter in ("\t", ";", "|", ",", SPACES):
        rows = [split_line(line, delimiter) for line in sample]
        numbers = [[cell for cell in row if is_number(cell)] for row in rows]
        # "5,25 143" more likely means 5.25 and 143 than 5 and 25 143.
        plain = sum(" " not in cell for row in numbers for cell in row)
        scores[delimiter] = sum(len(row) > 1 for row in numbers), plain / max(sum(map(len, rows)), 1)
    most = max(count for count, _ in scores.values())
    if not most:
        return None
    # These three never stand inside a number, as commas and spaces do.
    sure = [delimiter for delimiter in "\t;|" if scores[delimiter][0] > most / 2]
    return sure[0] if sure else max(",", SPACES, key=scores.__getitem__)


def _without_padding(rows: list[Row]) -> list[Row]:
    """Rows without their empty cells, if runs of tabs only line the columns up."""
    is_data = [not row.comment and any(map(is_number, row.cells)) for row in rows]
    data = [row.cells for row, flag in zip(rows, is_data, strict=True) if flag]
    filled = {len(cells) - cells.count("") for cells in data}
    top = rows[max(is_data.index(True) - 1, 0)] if data else Row(0, [])
    above = top.cells or split_line(top.text, "\t")
    if (
        len(filled) == 1
        and len(above) - above.count("") in filled
        and len({len(cells) for cells in (above, *data)}) > 1
    ):
        return [row._replace(cells=list(filter(None, row.cells))) for row in rows]
    return rows


def _lines(data: bytes) -> list[tuple[int, str, bool]]:
    """The number and text of each line that is not empty, and whether it is a comment."""
    text = decode(data)
    # Windows programs often write an empty line after each row.
    check_size(rows=text.count("\n") // 3)
    # A spreadsheet quotes a cell that has a line break, as wrapped headers do.
    text = _QUOTED.sub(lambda cell: cell[0].replace("\n", _JOINED), text, count=1000) if '"' in text else text
    lines, number = [], 1
    for line in text.replace("\ufeff", "").replace("\u200b", "").split("\n"):
        start, number = number, number + 1 + line.count(_JOINED)
        if mark := COMMENT.match(line):
            lines.append((start, line[mark.end() : MAX_LINE_LENGTH], True))
        elif len(line := _REMARK.sub("", line) if "#" in line else line) <= MAX_LINE_LENGTH:
            lines += [(start, line, False)] * bool(line.strip())
        elif _STARTS_WITH_A_NUMBER(line):
            raise InputError(
                f"Line {start} is longer than the limit of {MAX_LINE_LENGTH:,} characters. Save one point in each line."
            )
        else:  # a script or a list of settings, saved as a title
            lines.append((start, line[:80] + "...", False))
    return lines


def read_text(data: bytes, decimal: str) -> Found:
    lines = _lines(data)
    content = [line for _, line, comment in lines if not comment]
    if not content:
        raise InputError("The file has only comments." if lines else "The file is empty.")
    delimiter = _delimiter(content)
    if delimiter is None:
        number, line, _ = next(entry for entry in reversed(lines) if not entry[2])
        raise InputError(
            f"The file has no table of numbers: line {number}, for one, is {quoted(line)}. Each line needs "
            "two plain numbers or more, with commas, semicolons, tabs or spaces between them."
        )
    if delimiter == decimal and b'"' not in data:
        raise InputError("Commas separate this file's columns, so the decimal mark cannot be a comma. Set it to point.")
    rows, cells = [], 0
    for number, line, comment in lines:
        # A comment is split only if it turns out to be near a table.
        rows.append(Row(number, [] if comment else split_line(line, delimiter), comment, line))
        cells += len(rows[-1].cells)
        if cells > MAX_CELLS:
            check_size(cells=cells)
    if delimiter == "\t" and any("\t\t" in line for _, line, _ in lines):
        rows = _without_padding(rows)
    return read_grid(rows, decimal, delimiter)
