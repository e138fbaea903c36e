"""A plugin that is given by its path, and what it may import."""

import codecs
import contextlib
import hashlib
import importlib
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from bippt_bench.errors import InputError

FROM_FILE = "bippt_plugin_"


@dataclass(frozen=True)
class PluginFile:
    """It travels as text, so that workers need no shared disk."""

    path: str
    source: bytes

    @classmethod
    def read(cls, path: Path) -> "PluginFile":
        try:
            return cls(str(path.resolve()), path.read_bytes())
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Give a plugin's .py file.") from None

    @property
    def name(self) -> str:
        return Path(self.path).name

    @property
    def folder(self) -> str:
        return str(Path(self.path).parent)

    @property
    def module(self) -> str:
        return FROM_FILE + hashlib.sha256(self.source).hexdigest()[:16]

    def load(self) -> ModuleType:
        if self.source.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            raise InputError("Python cannot read UTF-16. Save the file as UTF-8.")
        module = sys.modules[self.module] = ModuleType(self.module)
        module.__file__ = self.path
        exec(compile(self.source, self.path, "exec"), vars(module))
        return module

    def stand_in(self, folder: Path) -> str:
        """Write a file by which a spawned process imports this plugin, and return its folder."""
        code = f"from {__name__} import PluginFile\n{self!a}.load()\n"
        (folder / f"{self.module}.py").write_text(code, encoding="ascii")
        return str(folder)


@contextlib.contextmanager
def within_reach(files: Sequence[PluginFile]) -> Iterator[None]:
    """Let plugins import their neighbours, and then undo what they did to the caller's paths.

    The neighbours are forgotten too, so that the next block gets them as they are then.
    """
    folders, before = [file.folder for file in files], set(sys.modules)
    sys.path += folders
    importlib.invalidate_caches()
    try:
        with contextlib.chdir("."):
            yield
    finally:
        new = sys.modules.keys() - before
        neighbours = {name for name in new if _lies_in(folders, name)}
        for name in new:
            if name.partition(".")[0] in neighbours:
                del sys.modules[name]
        for folder in folders:
            with contextlib.suppress(ValueError):
                del sys.path[-1 - sys.path[::-1].index(folder)]


@contextlib.contextmanager
def for_spawning(files: Sequence[PluginFile]) -> Iterator[None]:
    """Let the processes that these plugins start import them."""
    if not files:
        yield
        return
    with tempfile.TemporaryDirectory(prefix="bippt-") as folder:
        for file in files:
            file.stand_in(Path(folder))
        sys.path.append(folder)
        try:
            yield
        finally:
            sys.path.remove(folder)


def _lies_in(folders: Sequence[str], name: str) -> bool:
    """Whether a module was found there by its name, and not in an environment below."""
    file = getattr(sys.modules[name], "__file__", None)
    if not isinstance(file, str) or name.startswith("bippt_"):
        return False
    path = Path(file).parent if Path(file).stem == "__init__" else Path(file)
    return path.stem == name and path.suffix in ("", ".py") and str(path.parent) in folders
