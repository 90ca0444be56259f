"""The table that was read from a file, with the columns and rows that are used."""

import numpy as np

from coolcore.base.arrays import Flags
from coolcore.lab.scans.choice import Selection
from coolcore.lab.scans.table import Column
from coolcore_dashboard.views.widgets.markup import Raw, heading, pick_button, safe, table, tag

ROLES = ("x", "y", "error")
_MOST_COLUMNS = 12


def _shown_rows(count: int, kept: Flags) -> list[int]:
    """The first and last rows, and the first ones that are left out."""
    ends = {*range(min(count, 3)), *range(max(count - 2, 0), count)}
    return sorted(ends | set(np.flatnonzero(~kept)[:2].tolist()))


def _header(column: Column, number: int, found: Selection) -> Raw:
    """The name, over a button for each role. A button's value is the role and the column's number."""
    name = column.name.removeprefix(f"{column.block}: ") + f" (mean of {column.shots})" * (
        column.role in ("", "y") and column.shots > 0
    )
    buttons = [pick_button(f"{role} {number}", role, getattr(found, role) is column, "small") for role in ROLES]
    return Raw(f'{safe(name)}<div style="white-space: nowrap">{" ".join(buttons * (not column.is_text))}</div>')


def preview(found: Selection, kept: Flags | None) -> str:
    """``kept`` marks the rows that are used, unless the choice was refused."""
    chosen = [column for column in (found.x, found.y, found.error) if column]
    others = [column for column in found.columns if column not in chosen][: _MOST_COLUMNS - len(chosen)]
    columns = {number: c for number, c in enumerate(found.columns) if c in chosen or c in others}
    first = found.x or max(found.columns, key=lambda column: column.values.size)
    count = first.values.size
    used = np.ones(count, bool) if kept is None else kept

    def cell(column: Column, index: int) -> Raw:
        text = column.text(index)[:30] if index < column.values.size else ""
        return tag("span" if used[index] else "s", text, "" if used[index] and column in chosen else "soft")

    rows: list[list[object]] = []
    shown = _shown_rows(count, used)
    for before, index in zip([-1, *shown], shown, strict=False):
        if index > before + 1:
            rows.append([tag("span", "⋮", "soft")] * (len(columns) + 1))
        rows.append([tag("span", first.place(index).split()[-1], "soft"), *(cell(c, index) for c in columns.values())])
    size = f"{count} rows" if kept is None else f"{kept.sum()} of {count} rows are used"
    more = len(found.columns) - len(columns)
    title = heading(
        f"The table as read: {size}" + f", and {more} more columns are not shown" * bool(more),
        "Press x, y or error over a column to choose it. Rows that are struck out are not used.",
    )
    return title + table([first.line_word, *(_header(c, number, found) for number, c in columns.items())], rows)
