"""QICS, with its kernels in our cache. With Numba's, it needs a writable folder even to load."""

from numba.core.dispatcher import Dispatcher

from bippt_backends.kernel_cache import cached

_usual = Dispatcher.enable_caching
Dispatcher.enable_caching = cached  # type: ignore[assignment,method-assign]
try:
    import qics
finally:
    Dispatcher.enable_caching = _usual  # type: ignore[method-assign]

__all__ = ["qics"]
