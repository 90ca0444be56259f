"""Guessing which columns of one block are x, y and the error of y."""

import itertools
from collections.abc import Sequence

import numpy as np

from coolcore.base.errors import quoted
from coolcore.lab.scans import labels
from coolcore.lab.scans.labels import HeaderWords
from coolcore.lab.scans.table import Column, listed

Axes = tuple[HeaderWords, HeaderWords]


def is_error_column(column: Column) -> bool:
    return column.role.startswith("error") or (column.role != "x" and labels.is_error(column.label))


def _candidates(columns: Sequence[Column]) -> list[Column]:
    """The columns that could be x or y."""
    usable = (c for c in columns if not (c.is_text or is_error_column(c) or c.role in ("note", "shot")))
    return [column for column in usable if column.shots or not labels.is_index(column.label)]


def _preferred(columns: Sequence[Column]) -> list[Column]:
    """These columns without the counters of repeats and the secondary columns, unless that would leave none."""
    data = [column for column in columns if column.shots or not labels.counts_repeats(column.label)] or list(columns)
    return [column for column in data if not column.secondary] or data


def _best(columns: list[Column], role: str, wanted: HeaderWords, other: HeaderWords) -> Column | None:
    """The one column that the file format or the headers mark as ``role``, or None if there is not exactly one."""
    columns = [c for c in columns if c.role == role] or [c for c in columns if c.role in ("", "slice")]
    # A setting that is logged beside the scan does not vary.
    varying = [column for column in columns if not np.all(column.values == column.values[0])]
    ranks = {c: wanted.rank(c.label) for c in varying or columns if wanted.rank(c.label) > other.rank(c.label)}
    top = _preferred([column for column, rank in ranks.items() if rank == max(ranks.values())])
    top = top or _preferred([column for column in varying or columns if column.role == role])
    return top[0] if len(top) == 1 else None


def _is_shot_noise(y: Column, error: Column) -> bool:
    """Whether a column with no header grows as √y."""
    usable = (y.values > 0) & (error.values > 0)
    if error.label or y.label or usable.sum() < 5:
        return False
    counts, errors = np.log(y.values[usable]), np.log(error.values[usable])
    return bool((errors - counts / 2).std() < 0.1 * counts.std() and (errors <= counts).mean() > 0.9)


def guess(
    columns: Sequence[Column],
    axes: Axes,
    x: Column | None = None,
    y: Column | None = None,
    left_out: Sequence[Column] = (),
) -> tuple[Column | None, Column | None, list[str]]:
    """The x and y columns, guessed where they are not given, and warnings.

    If the array that looks like y could not be read, y is None: a worse candidate does not silently take its place.
    """
    free, asked, name = _candidates(columns), y, axes[1].name

    def beside(known: Column | None) -> list[Column]:
        return [column for column in free if known is None or column.goes_with(known)]

    x = (
        x
        or _best(beside(y), "x", *axes)
        or _best([c for c in free if c is not y and axes[0].rank(c.label)], "x", *axes)
    )
    y = y or _best(beside(x), "y", *axes[::-1])
    # The counts of a scan that was stopped are fewer than its planned points.
    rank = axes[1].rank(y.label) if y else 0
    named = [column for column in free if column is not x and axes[1].rank(column.label) > max(rank, 1)]
    if not asked and rank < 2 and len(named) == 1:
        y = named[0]
    if not (x or y) and all(column.ordered and column.values.size == free[0].values.size for column in free):
        plain = free if len(free) < 3 else _preferred(free)
        if len(plain) == 2 or (len(plain) == 3 and _is_shot_noise(*plain[1:])):
            x, y = plain[:2]
    if bool(x) != bool(y) and not (named and x) and len(rest := _preferred(beside(x or y))) == 1:
        x, y = x or rest[0], y or rest[0]

    if slices := [column.name for column in columns if column.role == "slice" and not y]:
        return x, None, [f"The file scans two axes, with a column such as {quoted(slices[0])} for each setting."]
    if asked or not y:
        return x, y, []
    rank = axes[1].rank(y.label)
    if any(axes[1].rank(column.label) > max(rank, 1) and not column.secondary for column in left_out):
        return x, None, []
    if not rank and (
        texts := [
            column
            for column in columns
            if column.is_text and column.fault and column.role != "note" and axes[1].rank(column.label) > 2
        ]
    ):
        return x, texts[0], []  # its fault says why it cannot be used
    apart = [c for c in free if c not in (x, y) and (c.shots or not c.goes_with(y))]
    rivals = [quoted(c.name) for c in apart if c.shots or rank < max(axes[1].rank(c.label), 1)]
    if rivals or (left_out and not rank):
        unused = f", and not {listed(rivals)}" * bool(rivals)
        return x, y, [f"Column {quoted(y.name)} is taken for the {name}{unused}. Choose the y column if that is wrong."]
    return x, y, []


def error_of(columns: list[Column], x: Column, y: Column) -> tuple[Column | None, list[str]]:
    """The error of ``y`` if one column clearly is that, and a warning if one might be."""
    possible = [c for c in columns if is_error_column(c) and c not in (x, y) and not (c.is_text or c.role == "note")]
    possible = [column for column in possible if not column.shots or column.role == f"error of {y.label}"]
    # An error column that is mostly empty would cost most of the points.
    errors = [c for c in possible if c.goes_with(y) and 2 * np.isfinite(c.values).sum() >= np.isfinite(y.values).sum()]
    own = {word.removesuffix("s") for word in labels.words(y.label)}
    subjects = {column: labels.error_subject(column.label) for column in errors if not column.role.startswith("error")}
    plain = [column for column, subject in subjects.items() if not subject]
    after = dict(itertools.pairwise(columns))
    others = [column for column in _preferred(_candidates(columns)) if column.goes_with(x) and column is not y]
    for matches in (
        [column for column in errors if column.role == f"error of {y.label}"],
        [column for column, subject in subjects.items() if subject and subject <= own],
        [column for column in plain if {"y", "yerr", "dy"} & set(labels.words(column.label))],
        [column for column in plain if column.ordered and column is after.get(y)],
        plain if not others and not any(c.ordered and c is after.get(x) for c in plain) else [],
    ):
        if len(matches) == 1:
            return matches[0], []
    if len(others) == 1 and others[0] is after.get(y) and _is_shot_noise(y, others[0]):
        return others[0], [f"Column {quoted(others[0].name)} is taken for the error, as it grows as √y."]
    return None, [
        f"Column {quoted(column.name)} is not used, as it is not clearly the error of each value of "
        f"{quoted(y.name)}. Choose it as the error column if it is."
        for column in possible[:1]
    ]
