"""A backend made of a program in any language."""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar

from bippt_bench.errors import BackendError, InputError
from bippt_bench.judge.answer import Answer
from bippt_bench.plugins.contract import Backend, Task
from bippt_bench.plugins.external_files import VARIABLES, TaskFile, read_answer
from bippt_bench.plugins.external_process import running

GRACE = 1.0  # seconds past the time limit, plus a tenth of it; less than a supervisor allows


class External(Backend):
    """A solver that is a program. It gets two more arguments: the task's path and the answer's.

    Both are MAT v5 files. The class's fields are options, and reach the program in the task.
    """

    command: ClassVar[tuple[str, ...]]  # a word that names a file beside the class's is its path
    sources: ClassVar[tuple[str, ...]] = ()  # patterns for further files that count as its code
    requires = ("scipy.io",)
    _home: ClassVar[Path]

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        for name in ("command", "sources"):
            if name in cls.model_fields:  # or a suite could choose what is run
                raise InputError(f"{cls.__name__}: {name} is no option. Remove its annotation.")
            words = getattr(cls, name, ())
            if not (isinstance(words, tuple | list) and all(isinstance(w, str) for w in words)):
                raise InputError(f"{cls.__name__}: {name} must be a tuple of strings, one a word.")
        if taken := cls.model_fields.keys() & VARIABLES:
            raise InputError(f"{cls.__name__}: the task has its own {min(taken)}. Rename yours.")
        if hasattr(cls, "name") and not getattr(cls, "command", ()):
            raise InputError(f'{cls.__name__} has no command. Add command = ("octave", "solve.m").')
        if "command" in vars(cls):
            file = getattr(sys.modules.get(cls.__module__), "__file__", None)
            cls._home = Path(file).resolve().parent if file else Path.cwd()

    @classmethod
    def code_files(cls) -> list[Path]:
        """The files in the command, their neighbours of the same type, and the `sources`."""
        files = {file for pattern in cls.sources for file in cls._home.glob(pattern)}
        for word, resolved in zip(cls.command, cls._resolved(), strict=True):
            if (path := Path(resolved)).is_absolute():
                files.add(path)
                if word != resolved and path.suffix:  # MATLAB keeps each function in its own file
                    files.update(path.parent.glob(f"*{path.suffix}"))
        return sorted(filter(os.path.isfile, files))

    @classmethod
    def _resolved(cls) -> list[str]:
        def resolve(word: str) -> str:
            # A bare word such as `octave` may be a folder's name by chance.
            exists = os.path.isfile if Path(word).name == word else os.path.exists
            return str(cls._home / word) if exists(cls._home / word) else word

        return [resolve(word) for word in cls.command]

    def solve(self, task: Task) -> Iterator[Answer]:
        steps = self._steps(task)
        next(steps)  # what happens before this call returns counts as set-up
        return filter(None, steps)

    def _steps(self, task: Task) -> Iterator[Answer | None]:
        """Nothing once the program has read its task, and then its answer."""
        deadline = task.deadline + GRACE + max(0.0, task.remaining()) / 10
        with tempfile.TemporaryDirectory(prefix="bippt-", ignore_cleanup_errors=True) as name:
            folder = Path(name).resolve()
            given = TaskFile(folder / "task.mat", task, self.model_dump(mode="json"))
            paths = {"BIPPT_TASK": str(given.path), "BIPPT_ANSWER": str(folder / "answer.mat")}
            with running([*self._resolved(), *paths.values()], folder, paths, deadline) as program:
                program.wait(until=given.taken)
                yield None
                program.wait()
                try:
                    answer = read_answer(folder / "answer.mat", task)
                except BackendError as error:
                    raise BackendError(program.blamed(str(error))) from None
        yield answer
