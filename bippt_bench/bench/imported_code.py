"""The code that a run imported, so that its row is reused only while that code stays the same."""

import functools
import hashlib
import io
import itertools
import os
import platform
import site
import sys
import sysconfig
import time
from collections.abc import Collection
from importlib import metadata, util
from pathlib import Path
from typing import IO, Any

from pydantic import BaseModel

CHANGED = ""  # in place of the digest of a file that was edited while a worker held it


class Imports(BaseModel):
    """A package from an index is known by its version, and any other file by its content."""

    packages: dict[str, str] = {}
    files: dict[str, str] = {}  # the digest for each path
    modules: dict[str, str] = {}  # for those of the files that a bare name finds, that name's path

    def differ_from(self, other: "Imports") -> bool:
        """Whether two runs used other code, wherever it lay. One may have imported more."""
        ours, theirs = ({*one.packages.items(), *one.files.values()} for one in (self, other))
        return not (ours <= theirs or theirs <= ours)


class Installation:
    """What would be imported now. Each answer is remembered, so make a new one for each suite."""

    def __init__(self) -> None:
        self.version = functools.cache(_version)
        self.digest = functools.cache(_digest)
        self.origin = functools.cache(_origin)

    def changed(self, imports: Imports) -> str | None:
        """The name of a package or a file that is no longer as it was imported."""
        names = itertools.chain(
            (name for name, then in imports.packages.items() if self.version(name) != then),
            (Path(path).name for path, then in imports.files.items() if self.digest(path) != then),
            (
                name
                for name, then in imports.modules.items()
                if self.origin(name) not in (None, then)
            ),
        )
        return next(names, None)


def list_imports_in(path: Path) -> None:
    """Add a line for each file of code that this process has loaded, and for each later one.

    The line is written at once, so that it outlasts a run that must be killed.
    """
    listing, seen = path.open("ab", buffering=0), set()

    def add(file: object) -> None:
        if isinstance(file, str) and file not in seen:
            seen.add(file)
            listing.write(os.fsencode(os.path.realpath(file)) + b"\n")

    def audit(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "exec":  # by import, by runpy or by hand
            add(getattr(arguments[0], "co_filename", None))
        elif event == "import":  # which names the file of a compiled module
            add(arguments[1])
        elif event == "ctypes.dlopen" and isinstance(arguments[0], str | os.PathLike):
            add(os.fspath(arguments[0]))

    for module in list(sys.modules.values()):
        add(getattr(module, "__dict__", {}).get("__file__"))
    sys.addaudithook(audit)


class Listing:
    """Follows the file that a worker's `list_imports_in` writes."""

    def __init__(self, path: Path) -> None:
        self._path, self._since = path, time.time()
        self._file: IO[bytes] | None = None
        self._imports = Imports(packages={"python": platform.python_version()})

    def open(self) -> None:
        """Call this once the worker has started. The file can then be read after its removal."""
        self._file = self._path.open("rb")

    def close(self) -> None:
        """Keep the rest in memory, because Windows removes no file that is open."""
        if self._file is not None:
            with self._file as file:
                self._file = io.BytesIO(file.read())

    def read(self, known: Collection[str]) -> Imports:
        """All so far, but for the `known` files, which a run's key covers already."""
        for line in self._file or ():
            if (path := os.fsdecode(line.rstrip(b"\n"))) not in known:
                self._add(path)
        return self._imports.model_copy(deep=True)

    def _add(self, path: str) -> None:
        imports = self._imports
        if (packages := _packages_of(path)) is not None:
            new = [name for name in packages if name not in imports.packages]
            imports.packages |= {name: _version(name) or CHANGED for name in new}
        elif os.path.isfile(path):  # noqa: PTH113 (Path is slow, and there are thousands)
            file = Path(path)
            is_edited = self._since < file.stat().st_mtime <= time.time()
            imports.files[path] = CHANGED if is_edited else _digest(path) or CHANGED
            module = file.parent if file.name == "__init__.py" else file
            if not (module.parent / "__init__.py").exists():
                imports.modules[module.name.partition(".")[0]] = path


def _packages_of(path: str) -> list[str] | None:
    """The packages from an index that hold this file: none for Python's own, None for any other."""
    for folder in _site_folders():
        if path.startswith(folder):
            top = path.removeprefix(folder).partition(os.sep)[0].partition(".")[0]
            return _indexed().get(top)
    return [] if path.startswith(_standard_library()) else None


@functools.cache
def _site_folders() -> list[str]:
    folders = [*site.getsitepackages(), site.getusersitepackages()]
    folders = [folder for folder in folders if folder not in site.PREFIXES]  # Windows lists those
    return [os.path.realpath(folder) + os.sep for folder in folders]


@functools.cache
def _standard_library() -> str:
    return os.path.realpath(sysconfig.get_path("stdlib")) + os.sep


@functools.cache
def _indexed() -> dict[str, list[str]]:
    """The packages behind each top-level name. One from a folder may change under one version."""
    found: dict[str, list[str]] = {}
    for package in metadata.distributions():
        if package.read_text("direct_url.json") is None:
            record = (package.read_text("RECORD") or "").splitlines()
            tops = {line.partition(",")[0].partition("/")[0] for line in record}
            names = [top.partition("-")[0] for top in tops if top.endswith(".dist-info")]
            for top in {top.partition(".")[0] for top in tops}:
                found.setdefault(top, []).extend(names)
    return found


def _version(package: str) -> str | None:
    if package == "python":
        return platform.python_version()
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _digest(path: str) -> str | None:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()[:20]
    except OSError:
        return None


def _origin(module: str) -> str | None:
    try:
        spec = util.find_spec(module)
    except (ImportError, ValueError):
        return None
    return os.path.realpath(spec.origin) if spec and spec.has_location and spec.origin else None
