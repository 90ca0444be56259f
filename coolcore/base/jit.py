"""How every kernel is compiled: serial, free of the GIL, and cached on disk where that is possible."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Reordered sums let loops vectorise. NaN and infinity keep their meaning, since checks rely on them.
_OPTIONS = {"nogil": True, "fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}


def kernel(function: F) -> F:
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the install folder nor the user's cache folder can be written
        return numba.njit(**_OPTIONS)(function)


def inlined(function: F) -> F:
    """A part of a kernel that is compiled anew wherever it is called, so that its arguments can be constants."""
    return numba.njit(inline="always", **_OPTIONS)(function)
