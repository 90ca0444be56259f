"""The coolcore dashboard: a Panel app over the coolcore library. ``show()`` opens it in a notebook."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submod_attrs={"notebook": ["show"]})
