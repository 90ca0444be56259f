"""Where the tables are in rows of cells.

A row's *shape* has a letter for each cell: n for a number, t for text and - for a blank.
"""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError, quoted
from coolcore.lab.scans.formats.cells import is_blank, is_number
from coolcore.lab.scans.formats.header import SHEET, Row, find_header, names_both
from coolcore.lab.scans.labels import is_familiar, measured_rank
from coolcore.lab.scans.table import check_size

_SUMMARY = re.compile(r"(?i)(total|sum|mean|average|avg|std|min|max):?").fullmatch


def line_word(delimiter: str) -> str:
    return "row" if delimiter == SHEET else "line"


def shown(row: Row) -> str:
    return quoted(row.text.strip() or ", ".join(filter(None, row.cells)))


@dataclass
class Block:
    """A run of data rows. ``above`` holds the other rows between it and the run before."""

    above: list[Row]
    gap: int
    """The number of empty lines before it, beyond the file's usual spacing."""
    rows: list[Row] = field(default_factory=list)
    shapes: list[str] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    header: list[Row] = field(default_factory=list)
    notes: list[Row] = field(default_factory=list)
    """Rows among the data that have only a note beside the table."""

    @property
    def usual_shape(self) -> str:
        """The commonest shape among the rows with two or more numbers. Empty if there is no such row."""
        counts = Counter(self.shapes)
        return max((shape for shape in counts if shape.count("n") > 1), key=counts.__getitem__, default="")

    @property
    def numeric(self) -> list[int]:
        return [index for index, kind in enumerate(self.usual_shape or self.shapes[0]) if kind == "n"]

    def leading(self) -> Floats:
        """The first column of numbers, parsed roughly: well enough to see whether it rises or falls."""
        cells = [row.cells[index] for index in self.numeric[:1] for row in self.rows if index < len(row.cells)]
        plain = (re.fullmatch(r"[-+]?\d{1,30}(\.\d*)?([eE][-+]?\d\d?)?", cell.replace(",", ".")) for cell in cells)
        return np.array([float(number[0]) for number in plain if number])

    def name_columns(self, delimiter: str) -> None:
        if (numeric := self.numeric) and self.above:
            width = len(self.usual_shape or self.shapes[0])
            # A column of notes may be filled in few rows, or have no name.
            widths = [width, numeric[-1] + 1, min(max(map(len, self.shapes)), width + 1)]
            self.names, self.header = find_header(self.above, numeric, widths, delimiter)
            # One name may stand over all the shots. Decimal commas would at most double the cells.
            last = max((index for index, name in enumerate(self.names) if name), default=0)
            if self.names and self.usual_shape[last:].startswith("n" * (last + 3)) and measured_rank(self.names[last]):
                shots = range(1, max(map(len, self.shapes)) - last + 1)
                self.names[last:] = [f"{self.names[last]} {number}" for number in shots]


def _under(shape: str, columns: list[int]) -> str:
    return "".join(shape[index : index + 1] for index in columns)


def _is_data(shape: str, numeric: list[int], is_common: bool) -> bool:
    """Whether a row is data. Only the columns that usually hold numbers count, so notes and sparse columns do not."""
    under = _under(shape, numeric)
    if "t" not in shape or (is_common and shape.count("n") > 1):
        return bool(shape)
    return "n" in under and ("t" not in under or (under[0] == "n" and under.count("n") >= under.count("t")))


def _step(values: Floats) -> float:
    """The usual step of five or more values that run one way, or else 0."""
    steps = np.diff(values)
    return abs(np.median(steps)) if len(steps) > 3 and ((steps > 0).all() or (steps < 0).all()) else 0.0


def _carries_on(before: Block, after: Block, gap: int) -> bool:
    """Whether the rows after a gap belong to the same table."""
    a, b = before.leading(), after.leading()
    if not (a.size and b.size):
        return gap < 2
    steps = np.diff(np.concatenate([a, b]))
    one_way, others = (steps >= 0).all() or (steps <= 0).all(), np.abs(np.delete(steps, len(a) - 1))
    if one_way and (not others.any() or abs(b[0] - a[-1]) <= 3 * others.max()):
        return True
    if gap > 1 or min(map(len, before.shapes)) != min(map(len, after.shapes)):
        return False
    # After one empty line, the scan may also go on further away, or go over its range again.
    again = a.min() <= b[0] <= a.max() and (not _step(b) or np.isclose(_step(a), _step(b), rtol=0.1))
    return bool(one_way or again or not (_step(a) or _step(b)))


def _runs(rows: list[Row]) -> tuple[list[Block], list[Row], list[int]]:
    """Each unbroken run of data, the rows after the last, and the columns that usually hold numbers."""
    shapes = [
        "" if row.comment else "".join("n" if is_number(c) else "-" if is_blank(c) else "t" for c in row.cells)
        for row in rows
    ]
    everything = Block([], 0, rows, shapes)
    if not everything.usual_shape:
        raise InputError("No row has two numbers, so there is no table to read.")
    numeric = everything.numeric
    counts = Counter(shapes)
    common = max(5, counts[everything.usual_shape] / 5)
    is_data = {shape: _is_data(shape, numeric, count >= common) for shape, count in counts.items()}
    steps = np.diff([row.line for row in rows], prepend=0)
    usual = Counter(step for step, shape in zip(steps.tolist(), shapes, strict=True) if is_data[shape])
    spacing = max(max(usual, key=lambda step: (usual[step], -step)), 1)
    runs: list[Block] = []
    between: list[Row] = []
    gap = 0
    for index, (row, shape, step) in enumerate(zip(rows, shapes, steps.tolist(), strict=True)):
        gap += max(step // spacing - 1, 0)
        fits = is_data[shape]
        if not fits and (numbers := _under(shape, numeric).count("n")):
            # A row with a mistyped cell stays in its table, whose column then names the cell.
            follows = bool(runs) and not (between or gap)
            precedes = any(is_data[following] for following in shapes[index + 1 : index + 2])
            is_first = precedes and bool(between) and _under(shapes[index - 1], numeric) == "t" * len(numeric)
            fits = (follows and precedes) or (numbers > 1 and (follows or is_first))
        if not fits or (index > len(rows) - 5 and _SUMMARY(next(filter(None, row.cells), ""))):
            between.append(row)
            continue
        if between or gap or not runs:
            runs.append(Block(between, gap))
            between, gap = [], 0
        runs[-1].rows.append(row)
        runs[-1].shapes.append(shape)
    return runs, between, numeric


def find_blocks(rows: list[Row], delimiter: str) -> tuple[list[Block], list[Row]]:
    """The tables, each with its header, and the rows below the last."""
    runs, below, numeric = _runs(rows)
    check_size(blocks=len(runs) // 20)
    blocks: list[Block] = []
    for before, run in zip([None, *runs], runs, strict=False):
        run.name_columns(delimiter)
        if not before:
            blocks.append(run)
            continue
        block = blocks[-1]
        text = [
            row for row in run.above if not row.comment and any(row.cells[i] for i in numeric if i < len(row.cells))
        ]
        repeats = bool(run.names) and run.names == block.names
        is_header = bool(text) and (run.gap > 0 or not block.names or any(map(is_familiar, run.names)))
        is_new = bool(run.names) and not repeats and (is_header or names_both(run.names))
        if is_new or not _carries_on(before, run, 2 if text or repeats else run.gap):
            blocks.append(run)
            check_size(blocks=len(blocks))
        elif text and not repeats:
            word = line_word(delimiter)
            raise InputError(
                f"{word.title()} {text[0].line}, {shown(text[0])}, is text in the middle of the data. "
                f"Remove the {word}, or start it with #."
            )
        else:
            block.notes += [row for row in run.above if not (row.comment or repeats)]
            block.rows += run.rows
            block.shapes += run.shapes
    return blocks, below
