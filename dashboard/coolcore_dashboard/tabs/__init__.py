"""One module a tab. Each is imported and built only when someone first opens it."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from coolcore_dashboard.tabs.base import Tab

TABS = ("Cooling", "Analytic", "Crystal", "Quantum", "Fit", "Optimise", "Learn")


def tab_class(name: str) -> type["Tab"]:
    """``CoolingTab`` of ``cooling.py``, and so on."""
    return getattr(importlib.import_module(f"{__name__}.{name.lower()}"), f"{name}Tab")
