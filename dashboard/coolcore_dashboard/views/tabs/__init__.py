"""One module a tab. Each is imported and built only when someone first opens it."""

import importlib
from typing import Any


def tab_class(name: str) -> Any:
    """``CoolingTab`` of ``cooling.py``, and so on."""
    return getattr(importlib.import_module(f"{__name__}.{name.lower()}"), f"{name}Tab")
