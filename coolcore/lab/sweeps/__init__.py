"""Maps of the headline results over one or two parameter paths."""

from coolcore.lab.sweeps.running import sweep

__all__ = ["sweep"]
