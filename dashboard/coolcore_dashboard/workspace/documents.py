"""Results as compressed JSON, and back.

A value that JSON has no type for becomes ``{"type": …, "value": …}``. Reading imports nothing, and builds
only arrays, setups, datasets and coolcore's own frozen records, so a file cannot make it run code.
"""

import base64
import dataclasses
import functools
import hashlib
import json
import math
import sys
import zlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from coolcore.base.errors import InputError
from coolcore.setups.files import setup_from_toml, setup_to_toml
from coolcore.setups.schema import Setup

_NUMBER_KINDS = "biufc"
_setup = functools.lru_cache(16)(setup_from_toml)


def _typed(kind: str, value: Any, **more: Any) -> dict[str, Any]:
    return {"type": kind, "value": value, **more}


def _encode_array(array: np.ndarray) -> dict[str, Any]:
    if array.dtype.kind not in _NUMBER_KINDS:
        dtype = "U" if array.dtype.kind == "U" else "O"
        return _typed("array", [encode(item) for item in array.ravel().tolist()], dtype=dtype, shape=array.shape)
    return _typed("array", base64.b64encode(array.tobytes()).decode(), dtype=array.dtype.str, shape=array.shape)


def _decode_array(data: dict[str, Any]) -> np.ndarray:
    if data["dtype"] in ("U", "O"):
        return np.array([decode(item) for item in data["value"]], data["dtype"]).reshape(data["shape"])
    return np.frombuffer(base64.b64decode(data["value"]), data["dtype"]).reshape(data["shape"])


def encode(value: Any) -> Any:
    """``value`` in JSON's types. A TypeError names anything that cannot be stored."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return _typed("float", str(value))
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, tuple):
        return _typed("tuple", [encode(item) for item in value])
    if isinstance(value, np.ndarray):
        return _encode_array(value)
    if isinstance(value, Setup):
        return _typed("setup", setup_to_toml(value))
    if dataclasses.is_dataclass(value):
        fields = {field.name: encode(getattr(value, field.name)) for field in dataclasses.fields(value) if field.init}
        return _typed("record", fields, name=type(value).__name__, module=type(value).__module__)
    if hasattr(value, "data_vars"):  # an xarray.Dataset, which is also a Mapping
        return _typed("dataset", encode(value.to_dict(data="array")))
    if isinstance(value, Mapping):
        return _typed("dict", [[encode(key), encode(item)] for key, item in value.items()])
    raise TypeError(f"A {type(value).__name__} cannot be stored in the workspace.")


def _record_class(module: str, name: str) -> type:
    """A frozen dataclass of coolcore that is loaded already. It is still found if it has moved to another module."""
    for place in (module, *list(sys.modules)):
        if place.partition(".")[0] in ("coolcore", "coolcore_dashboard") and place in sys.modules:
            found = vars(sys.modules[place]).get(name)
            if isinstance(found, type) and getattr(getattr(found, "__dataclass_params__", None), "frozen", False):
                return found
    raise KeyError(name)


def _decode_dataset(data: dict[str, Any]) -> Any:
    import xarray

    return xarray.Dataset.from_dict(decode(data["value"]))


_DECODERS: dict[str, Callable[[dict[str, Any]], Any]] = {
    "float": lambda data: float(data["value"]),
    "tuple": lambda data: tuple(decode(data["value"])),
    "dict": lambda data: dict(decode(data["value"])),
    "array": _decode_array,
    "setup": lambda data: _setup(data["value"]),
    "dataset": _decode_dataset,
    "record": lambda data: _record_class(data["module"], data["name"])(
        **{name: decode(item) for name, item in data["value"].items()}
    ),
}


def decode(data: Any) -> Any:
    if isinstance(data, dict):
        return _DECODERS[data["type"]](data)
    return [decode(item) for item in data] if isinstance(data, list) else data


def pack(value: Any) -> bytes:
    return zlib.compress(json.dumps(encode(value), allow_nan=False, separators=(",", ":")).encode(), 1)


def unpack(document: bytes) -> Any:
    try:
        return decode(json.loads(zlib.decompress(document)))
    except (zlib.error, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError("It is damaged, or was saved by a version of coolcore whose results differ.") from error


def _comparable(value: Any) -> Any:
    """The same for equal values, such as 3 and 3.0. A function stands for its name."""
    if isinstance(value, Mapping):
        return sorted(([str(key), _comparable(item)] for key, item in value.items()), key=lambda pair: pair[0])
    if isinstance(value, list | tuple):
        return [_comparable(item) for item in value]
    if isinstance(value, int | float):
        return repr(float(value))
    if dataclasses.is_dataclass(value):
        return _comparable({field.name: getattr(value, field.name) for field in dataclasses.fields(value)})
    return value.__name__ if callable(value) else encode(value)


def fingerprint(value: Any) -> str:
    """A short text by which to tell, after a restart, whether a calculation's settings are still the same."""
    return hashlib.sha256(json.dumps(_comparable(value)).encode()).hexdigest()
