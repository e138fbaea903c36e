"""A cache of Numba's compiled code that never holds old code, and never stops a run.

Numba's own overlooks edits to a callee's file. It also reuses its files' names and writes its index
first, so a failed write leaves the index pointing at other code.
"""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache, NullCache

Kernel = TypeVar("Kernel")


def cached(kernel: Kernel) -> Kernel:
    """Keep an `njit` function's code on disk, until any source in its folder changes."""
    dispatcher: Any = kernel
    if inspect.isfunction(function := getattr(dispatcher, "py_func", None)):  # unless JIT is off
        dispatcher._cache = _NamedCache(function)
    return kernel


class _NamedCache(NullCache):
    """Each file's name has a hash of the sources, and one of the arguments' types."""

    def __init__(self, function: FunctionType) -> None:
        self._function, self._source = function, Path(inspect.getfile(function))
        files = sorted(self._source.parent.glob("*.py"))
        self._edition = _digest(b"".join(file.read_bytes() for file in files))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return self._files(sig).load_overload(sig, target_context)
        except Exception:  # no folder may be written to, or a file is damaged in any way
            self._delete(sig, lambda name: self._key(sig) in name)
            return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        self._delete(sig, lambda name: self._edition not in name)
        with suppress(Exception):  # the folder is full, or its files are someone else's
            self._files(sig).save_overload(sig, cres)

    def _key(self, sig: Any) -> str:
        return f"{self._edition}.{_digest(f'{numba.__version__} {sig}'.encode())}"

    def _files(self, sig: Any) -> FunctionCache:
        """Numba names the files after the function, so it is given a copy with a longer name."""
        function = self._function
        copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
        copy.__qualname__ = f"{function.__name__}.{self._key(sig)}"
        return FunctionCache(copy)

    def _delete(self, sig: Any, is_unwanted: Callable[[str], bool]) -> None:
        with suppress(OSError, RuntimeError):
            folder = Path(self._files(sig).cache_path)
            for file in folder.glob(f"{self._source.stem}.{self._function.__name__}.*.nb[ic]"):
                if is_unwanted(file.name):
                    file.unlink(missing_ok=True)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]
