"""Array types, and the check on lists of numbers that users pass."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coolcore.base.errors import InputError, checked_number

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

MAX_POINTS = 100_000


def checked_list(name: str, values: ArrayLike, low: float = 0.0, high: float = math.inf) -> Floats:
    """A number or a flat list of them as a new 1-D array, if all are finite and within bounds."""
    try:
        array = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number or a list of numbers.") from None
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"{name} must be a flat list with at least one number.")
    if array.size > MAX_POINTS:
        raise InputError(f"{name} has {array.size} values, which is past the limit of {MAX_POINTS}.")
    checked_number(name, array.min(), low, high)
    checked_number(name, array.max(), low, high)
    return array
