"""Telling the zeros that a stopped scan leaves in its arrays from zeros that were measured."""

import numpy as np

from coolcore.base.arrays import Flags, Floats

_NEIGHBOURS = 5
_DISTINCT_FOR_A_STEP = 8


def count_step(values: Floats) -> int:
    """The value of one photon: 1 for counts, 10 for counts per second in 0.1 s, and 0 if the values are not counts."""
    if not ((values >= 0) & (values < 2**53) & (values == values.round())).all():
        return 0
    distinct = np.unique(values).astype(np.int64)
    # A few values can share a divisor by chance, unless that is large.
    step = int(np.gcd.reduce(distinct))
    return step if len(distinct) >= _DISTINCT_FOR_A_STEP or (len(distinct) > 3 and step >= 10) else 1


def sudden_zeros(values: Floats) -> Flags:
    """The runs of zeros to which the signal falls too abruptly for noise.

    A run counts if √(its length) × the signal on each side reaches ten photons, or, for values that are not counts,
    a tenth of the largest.
    """
    size, zero = np.abs(values), values == 0
    if zero.all() or not zero.any():
        return np.zeros(len(values), bool)
    step = count_step(values)
    enough = max(10, min(10 * step, 0.2 * size.max())) if step else 0.1 * size.max()
    starts, stops = np.flatnonzero(np.diff(zero, prepend=False, append=False)).reshape(-1, 2).T
    padded, sums = np.pad(size, 1, constant_values=np.inf), np.concatenate([[0], size.cumsum()])
    level = np.minimum(padded[starts], padded[stops + 1])
    for low, high in (starts - _NEIGHBOURS, starts), (stops, stops + _NEIGHBOURS):
        low, high = low.clip(0), high.clip(max=len(values))
        level = np.where(high > low, np.minimum(level, (sums[high] - sums[low]) / (high - low).clip(1)), level)
    zero[zero] = np.repeat(level * np.sqrt(stops - starts) >= enough, stops - starts)
    return zero


def unmeasured(y: Floats, x: Floats | None = None, fewest: int = _NEIGHBOURS) -> int:
    """How many values at the end of a scan are zeros that were never measured, as a stopped scan leaves them.

    The values are in the order of measurement. With fewer than ``fewest`` values before the zeros, none is counted.
    """
    runs = np.diff(np.flatnonzero(np.diff(y == 0, prepend=False, append=False)))[::2]
    if y[-2:].any() or not runs.size or len(y) - runs[-1] < fewest:
        return 0
    if x is not None:
        both = int(np.argmax((x[::-1] != 0) | (y[::-1] != 0)))
        if both > 1 and x[-both - 1] and len(np.unique(x[:-both])) == len(x) - both:
            return both
    # Single shots of an ion that is often dark have such runs all through.
    return int(runs[-1]) if runs[-1] > 3 * runs[:-1].max(initial=0) and sudden_zeros(np.nan_to_num(y))[-1] else 0
