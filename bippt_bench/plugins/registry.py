"""Find plugins. The built-in ones arrive the same way as anyone's."""

import contextlib
import functools
import hashlib
import inspect
import sys
import warnings
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pluggy
from pydantic import PydanticUserError

from bippt_bench.errors import BackendError, InputError, summary, unknown
from bippt_bench.plugins.contract import Backend, Plugin, Problem, Task
from bippt_bench.plugins.plugin_file import FROM_FILE, PluginFile, within_reach

hookimpl = pluggy.HookimplMarker("bippt")
_hookspec = pluggy.HookspecMarker("bippt")


class _Hooks:
    @_hookspec
    def bippt_backends(self) -> Iterable[type[Backend]]:
        """The plugin's solvers."""
        raise NotImplementedError

    @_hookspec
    def bippt_problems(self) -> Iterable[type[Problem]]:
        """The plugin's generators of states."""
        raise NotImplementedError

    @_hookspec
    def bippt_suites(self) -> Iterable[Path]:
        """The plugin's suite files, which are named by their stems."""
        raise NotImplementedError


HOOKS = ("bippt_backends", "bippt_problems", "bippt_suites")
DEFAULT_BACKEND = "auto"


Source = metadata.EntryPoint | PluginFile


class Registry:
    """Everything that plugins offer, by name. A faulty plugin costs a complaint, no more."""

    def __init__(self) -> None:
        self.backends: dict[str, type[Backend]] = {}
        self.problems: dict[str, type[Problem]] = {}
        self.suites: dict[str, Path] = {}
        self.sources: dict[object, Source] = {}
        self.complaints: list[str] = []

    def origin(self, item: object) -> str:
        """The name of the plugin that offers a backend, a problem or a suite."""
        return self.sources[item].name

    def backend(self, name: str, options: Mapping[str, Any]) -> Backend:
        if name not in self.backends:
            error = unknown("backend", name, self.backends)
            remedy = (
                "One in a file of your own needs --plugin FILE.py, or in pytest --bippt-plugin."
            )
            raise InputError(f"{error} {remedy}")
        return self.backends[name].configure(options)

    def problem(self, name: str, parameters: Mapping[str, Any]) -> Problem:
        if name not in self.problems:
            raise unknown("problem", name, self.problems)
        return self.problems[name].configure(parameters)

    def memory_needs(self, task: Task) -> dict[str, float]:
        """The estimate of each backend that could certify `task` with its default options."""
        needs = {}
        for name, kind in self.backends.items():
            if kind.stops_on_gap and task.measure in kind.measures:
                with contextlib.suppress(Exception):  # a stranger's fault must not hide a refusal
                    needs[name] = kind().memory(task)
        return needs

    def add(self, source: Source) -> None:
        origin = source.name
        try:
            with contextlib.redirect_stdout(sys.stderr):  # standard output is for results
                hook = _register(origin, source.load())
                backends, problems, suites = (self._offers(origin, hook, name) for name in HOOKS)
            named: list[tuple[str, dict[str, Any], str, object]] = [
                *(("backend", self.backends, _name(kind, Backend), kind) for kind in backends),
                *(("problem", self.problems, _name(kind, Problem), kind) for kind in problems),
                *(("suite", self.suites, Path(path).stem, Path(path)) for path in suites),
            ]
        except PydanticUserError as error:
            cause = str(error).partition(". ")[0]
            self.complaints.append(f"plugin {origin} was not loaded: {cause}. Give options a type.")
            return
        except (Exception, SystemExit) as error:
            self.complaints.append(f"plugin {origin} was not loaded: {summary(error)}")
            return
        for kind, table, name, item in named:
            if name in table:
                self.complaints.append(
                    f"plugin {origin}: its {kind} {name!r} was left out, because "
                    f"{self.origin(table[name])} already has that name. Rename one of them."
                )
            else:
                table[name], self.sources[item] = item, source

    def _offers(self, origin: str, hook: pluggy.HookRelay, name: str) -> list[Any]:
        caller: pluggy.HookCaller = getattr(hook, name)
        returned = caller()
        if len(returned) < len(caller.get_hookimpls()):  # pluggy drops each None
            self.complaints.append(f"plugin {origin}: {name} returned nothing. Return a list.")
        if not all(isinstance(found, Iterable) for found in returned):
            raise InputError(f"{name} must return a list. Put its result in square brackets.")
        return [item for found in returned for item in found]


@functools.cache
def installed(files: tuple[PluginFile, ...] = ()) -> Registry:
    """The installed plugins, and those in `files`."""
    registry, points = Registry(), metadata.entry_points(group="bippt")
    # This project's own plugins come first, so that a stranger cannot take over their names.
    ordered = sorted(points, key=lambda point: (_distribution(point) != "bippt-bench", point.name))
    sources: list[Source] = [*ordered, *files]
    for source in sources:
        own = [source] if isinstance(source, PluginFile) else []
        with np.errstate(), warnings.catch_warnings(), within_reach(own):  # none binds the others
            registry.add(source)
    return registry


@functools.cache
def alone(plugin: PluginFile | str) -> Registry:
    """One file's plugin, or the installed one with this entry point's value, without any other."""
    registry = Registry()
    if isinstance(plugin, PluginFile):
        registry.add(plugin)
    else:
        registry.add(metadata.EntryPoint(plugin, plugin, "bippt"))
    if not registry.backends:
        raise BackendError(" ".join(registry.complaints))
    return registry


def purpose(kind: type[Plugin]) -> str:
    """What a backend or a problem is: the first line of its docstring."""
    return (kind.__doc__ or "").strip().partition("\n")[0]


def code_digest(kind: type[Plugin]) -> str:
    """A hash of all the code behind a backend or problem. Its own files are read afresh."""
    digest = hashlib.sha256(source_digest(kind).encode())
    for file in kind.code_files():
        digest.update(hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()


@functools.cache
def source_digest(kind: type[Plugin]) -> str:
    """A hash of its Python: the whole package of each base class."""
    digest = hashlib.sha256()
    for package in _packages(kind):
        digest.update(package.encode())
        if not package.startswith(FROM_FILE):  # whose name is a hash of its source already
            for file in _python_files(package):
                digest.update(file.read_bytes())
    return digest.hexdigest()


@functools.cache
def digested(kind: type[Plugin]) -> frozenset[str]:
    """The paths of the files that `source_digest` covers."""
    files = (file for package in _packages(kind) for file in _python_files(package))
    return frozenset(str(file.resolve()) for file in files)


def _packages(kind: type[Plugin]) -> list[str]:
    """Ours and the plugins' own. A neighbour of a plugin's file is followed as any import is."""
    lineage = (base.__module__ for base in kind.__mro__ if issubclass(base, Plugin))
    points = {point.module.partition(".")[0] for point in metadata.entry_points(group="bippt")}
    packages = {module.partition(".")[0] for module in lineage}
    return sorted(name for name in packages if name.startswith("bippt_") or name in points)


def _python_files(package: str) -> list[Path]:
    module = sys.modules[package]
    folders = getattr(module, "__path__", ())
    files = [file for folder in folders for file in sorted(Path(folder).rglob("*.py"))]
    return files or [Path(inspect.getfile(module))]


def _distribution(point: metadata.EntryPoint) -> str:
    return point.dist.name if point.dist else ""


def _register(origin: str, plugin: object) -> pluggy.HookRelay:
    """Each plugin gets a manager of its own, so that a mistake is pinned on the right one."""
    manager = pluggy.PluginManager("bippt")
    manager.add_hookspecs(_Hooks)
    manager.register(plugin, origin)
    implemented = [caller.name for caller in manager.get_hookcallers(plugin) or []]
    for name in implemented:
        if name not in HOOKS:
            raise unknown("hook", name, HOOKS)
    if not implemented:
        raise InputError(f"it has no hook. Mark one of {', '.join(HOOKS)} with @bb.hookimpl.")
    return manager.hook


def _name(kind: Any, base: type[Plugin]) -> str:
    if not inspect.isclass(kind):
        raise InputError(f"{kind!r} is not a class. List the class, without calling it.")
    if not issubclass(kind, base):
        raise InputError(f"write class {kind.__name__}(bb.{base.__name__}), with that base.")
    if inspect.isabstract(kind):
        raise InputError(f"{kind.__name__} lacks the method {min(kind.__abstractmethods__)}.")
    name = getattr(kind, "name", None)
    if not isinstance(name, str) or not name:
        raise InputError(f'{kind.__name__} has no name. Add name = "…", with no annotation.')
    return name
