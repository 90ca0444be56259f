"""One cache for the whole process, bounded in bytes and safe under threads."""

import functools
import sys
import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import cachetools
import numpy as np
from cachetools.keys import hashkey

LIMIT_BYTES = 128 * 2**20
_ENTRY_BYTES = 8192  # a generous allowance for the key, which usually holds a Setup

P = ParamSpec("P")
T = TypeVar("T")


def _size(value: object) -> int:
    """An estimate of the bytes that a cached value holds.

    A record marked ``shared`` is referred to by many entries, so its contents are not counted. A record that defines
    ``__sizeof__`` is counted as that says.
    """
    if isinstance(value, np.ndarray):
        owner = value.base if isinstance(value.base, np.ndarray) else value
        return owner.nbytes + 128
    if hasattr(value, "indptr"):  # a sparse matrix
        return sum(map(_size, vars(value).values()))
    if isinstance(value, tuple | list):
        return sys.getsizeof(value) + sum(map(_size, value))
    is_plain_record = hasattr(value, "__dataclass_fields__") and type(value).__sizeof__ is object.__sizeof__
    if is_plain_record and not getattr(value, "shared", False):
        return 256 + sum(map(_size, vars(value).values()))
    return sys.getsizeof(value)


def _entry_size(value: object) -> int:
    return _ENTRY_BYTES + _size(value)


_store: cachetools.LRUCache[Any, Any] = cachetools.LRUCache(LIMIT_BYTES, _entry_size)
_other_stores: list[cachetools.LRUCache[Any, Any]] = []
_lock = threading.Lock()


def cached(function: Callable[P, T]) -> Callable[P, T]:
    """Cache a pure function of hashable arguments. It should return arrays, tuples or dataclasses, whose size can be
    counted.
    """
    key = functools.partial(hashkey, function)
    return cachetools.cached(_store, key=key, lock=_lock)(function)


def cached_apart(megabytes: int) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """As ``cached``, with a store of its own, for values that are large and quickly replaced."""
    store: cachetools.LRUCache[Any, Any] = cachetools.LRUCache(megabytes * 2**20, _entry_size)
    _other_stores.append(store)
    return cachetools.cached(store, lock=_lock)


def holds(function: Any, *arguments: object) -> bool:
    """Whether a call to a ``cached`` function would be answered from the cache."""
    with _lock:
        return function.cache_key(*arguments) in _store


def used_bytes() -> float:
    return _store.currsize


def clear() -> None:
    with _lock:
        for store in (_store, *_other_stores):
            store.clear()
