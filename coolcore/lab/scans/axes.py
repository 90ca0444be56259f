"""A scan's further axes, such as a power, a flag or a name, and choosing one value of each."""

import contextlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Flags
from coolcore.base.errors import InputError, quoted
from coolcore.lab.scans import labels
from coolcore.lab.scans.choice import ALL, Selection, find
from coolcore.lab.scans.guess import is_error_column
from coolcore.lab.scans.table import Column, listed

AxisValues = Mapping[str, object] | None


@dataclass(frozen=True)
class FurtherAxis:
    """A second quantity that was scanned besides x, and the value of it that is read."""

    name: str
    values: list[str]
    """Its different values, in the order of the file."""
    chosen: str


def _is_grid(x: Column, column: Column) -> bool:
    """Whether the scan of x was run once, or equally often, at each of a few values of the column."""
    _, levels = np.unique(column.texts or column.values, return_inverse=True)
    steps, points = np.unique(x.values, return_inverse=True)
    repeats = np.unique(levels * len(steps) + points, return_counts=True)[1]
    is_full = len(repeats) >= max(1.25 * len(steps), 0.6 * len(steps) * (levels.max() + 1))
    return bool(len(steps) > 2 and is_full and repeats.max() == repeats.min())


def _matching(values: list[str], wanted: object, name: str) -> str:
    text = str(wanted).strip()
    forms = {text.casefold(), {"1": "true", "0": "false"}.get(text, text)}
    with contextlib.suppress(ValueError):
        forms.add(f"{float(text):.12g}")
    if (found := text if text in values else next((v for v in values if v.casefold() in forms), None)) is not None:
        return found
    if text.lower() == ALL:
        return ALL
    raise InputError(
        f"Column {quoted(name)} has no value {quoted(text)}. Choose from {listed(list(map(quoted, values)), 12)}."
    )


def slice_of(found: Selection, x: Column, where: AxisValues) -> tuple[Flags, list[FurtherAxis], list[str]]:
    """The rows at one value of each further axis, those axes, and warnings.

    Unless ``where`` chooses, an axis that the file format declares is read at its commonest value. A column that
    only looks like an axis might just number the repeats, so all its rows are kept.
    """
    if where is not None and not isinstance(where, Mapping):
        raise InputError(f"where must map a column to a value, as in {{'power': 2}}, not {quoted(where)}.")
    asked = {find(found.columns, name, "further axis"): value for name, value in (where or {}).items()}
    rows, axes, warnings = np.ones(x.values.size, bool), [], []
    repeats = len(np.unique(x.values)) < x.values.size
    for column in found.columns:
        if column not in asked:
            is_other = (
                column in (x, found.y, found.error) or not column.goes_with(x) or labels.counts_repeats(column.label)
            )
            is_result = (
                column.role not in ("", "x") or is_error_column(column) or labels.measured_rank(column.label) > 1
            )
            if is_other or (column.role != "x" and (is_result or not repeats or not _is_grid(x, column))):
                continue
        elif column.values.size != x.values.size:
            raise InputError(f"Column {quoted(column.name)} does not have one value for each point.")
        cells = np.array([column.text(index) for index in range(x.values.size)])
        counts = Counter(cells[rows].tolist())
        if column in asked:
            chosen = _matching(list(counts), asked[column], column.name)
        elif len(counts) > 1:
            [(commonest, most)] = counts.most_common(1)
            chosen = commonest if column.role == "x" and most > 2 else ALL
            what = "The points of all are taken together" if chosen == ALL else f"Only {quoted(chosen)} is read"
            warnings.append(
                f"The file scans two axes or more: besides x, {quoted(column.name)} takes the values "
                f"{listed(list(map(quoted, counts)))}. {what}. Choose one value or '{ALL}' "
                f"(--where {labels.bare(column.label) or column.name}=VALUE)."
            )
        else:
            continue
        axes.append(FurtherAxis(column.name, list(counts), chosen))
        rows &= cells == chosen if chosen in counts else True
    return rows, axes, warnings
