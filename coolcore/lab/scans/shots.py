"""Single shots, combined into a mean and its standard error for each point."""

import itertools
import re
from dataclasses import replace

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.lab.scans import labels
from coolcore.lab.scans.table import Column, printable
from coolcore.lab.scans.zeros import count_step, unmeasured

MAX_ARRAY_COLUMNS = 16
"""More columns than this with one name are shots, or else a picture."""
_POOLED_WEIGHT = 20
"""The weight of the whole scan's variance in each point's error, as a number of shots."""


def _standard_errors(shots: Floats, mean: Floats, number: Floats) -> Floats:
    """A point's own scatter is too uncertain with few shots, so it is averaged with that of the whole scan."""
    taken = shots[np.isfinite(shots)]
    if np.isin(taken, (0, 1)).all():
        chance = (mean * number + 2) / (number + 4)  # Agresti and Coull's estimate, which is never 0 or 1
        return np.sqrt(chance * (1 - chance) / number)
    squares, freedom = np.nansum((shots - mean[:, None]) ** 2, axis=1), number - 1
    # The variance of counts grows with their mean.
    step = count_step(taken)
    shape = np.maximum(mean, step / number) if step else np.ones(len(mean))
    if not np.nansum(squares):  # no scatter to go by, which leaves shot noise
        return np.sqrt(shape / number) * bool(step)
    pooled = np.nansum(squares / shape) / np.nansum(freedom)
    return np.sqrt((squares + _POOLED_WEIGHT * pooled * shape) / (freedom + _POOLED_WEIGHT) / number)


def combined(shots: Floats, like: Column) -> list[Column]:
    """The mean and the error of an array of points × shots, with the label and the place of ``like``."""
    shots = np.where(np.abs(shots) < 1e100, shots, np.nan)
    # A stopped scan leaves its last points empty, or else its last pass over the points.
    for order in (shots, shots.T):
        if lost := unmeasured(order.ravel()):
            order.flat[-lost:] = np.nan
            break
    number = np.isfinite(shots).sum(axis=1).astype(float)
    number[number == 0] = np.nan
    mean = np.nansum(shots, axis=1) / number
    remark = f"The last {lost} shots are zeros, as a stopped scan leaves them, and are left out." if lost else ""
    column = replace(like, values=mean, shots=shots.shape[1], secondary=True, remark=remark)
    errors = _standard_errors(shots, mean, number)
    return [
        column,
        replace(column, values=errors, label=f"{like.label} error", role=f"error of {printable(like.label)}"),
    ]


def _are_alike(values: Floats) -> bool:
    """Whether the columns have one mean, within their noise or 5 %."""
    values = values[(np.abs(values) < 1e100).all(axis=1)]
    if len(values) < 2:
        return False
    means = values.mean(axis=0)
    noise = (values - means - values.mean(axis=1, keepdims=True)).var() / len(values)
    return bool(means.var() <= max(10 * noise, (0.05 * means.mean()) ** 2))


def with_shots(columns: list[Column]) -> list[Column]:
    """One table's columns, followed by the mean of each series of columns such as "shot 1", "shot 2", ..."""

    def series(column: Column) -> tuple[str, bool, bool, int]:
        is_plain = not (column.is_text or column.role or labels.is_error(column.label))
        return re.sub(r"[\s_#.-]*\d+", "", column.label), is_plain, not column.label, column.values.size

    members: set[Column] = set()
    means: list[Column] = []
    for (stem, is_plain, *_), run in itertools.groupby(columns, series):
        family = list(run)
        family = family[len(family) == sum(not (c.is_text or c.role == "note") for c in columns) :]  # one is x
        if not is_plain or len(family) < 3:
            continue
        values = np.column_stack([column.values for column in family])
        if labels.counts_repeats(stem) or len(family) > MAX_ARRAY_COLUMNS or _are_alike(values):
            fault = next((column.fault for column in family if column.fault), "")
            means += combined(values, replace(family[0], label=stem or "shots", fault=fault))
            members.update(family)
    return [replace(column, role="shot") if column in members else column for column in columns] + means
