"""Laser cooling of trapped ions beyond the Lamb-Dicke regime: a Setup goes in, a typed result comes out.

The names in ``__init__.pyi`` are the public interface. They load on first use, so that importing
the package costs nothing. Everything in the subpackages is internal and may change.
"""

import lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
