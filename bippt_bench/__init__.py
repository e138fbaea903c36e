"""Certified benchmarks of solvers for the nearest PPT mixture.

`__init__.pyi` draws the public line. Every pytest run imports this package for its plugin, so the
names load on first use.
"""

import lazy_loader

__version__ = "2.0.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
