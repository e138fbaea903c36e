"""The job that the manual says to paste, run on a small repository of someone else's."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support.states import EXAMPLE, ROOT

MANUAL = (ROOT / "docs/ci.md").read_text()
START = "-> Iterator[bb.Answer]:\n"
LOOP = "        for iteration in range(1, self.max_iterations + 1):"
# After each iteration it waits three times as long as that took, without any judgement in it.
SLOWED = """
        def slowed(iterations):
            from time import perf_counter as now

            took = 0
            for iteration in iterations:
                start = now()
                yield iteration
                took = now() - start if iteration % 25 else took
                end = now() + 3 * took
                while now() < end:
                    pass

"""
CHANGES = {
    "harmless": (START, f"{START}        # A comment.\n"),
    "slower": (
        LOOP,
        f"{SLOWED}        for iteration in slowed(range(1, self.max_iterations + 1)):",
    ),
    "hungrier": (START, f"{START}        ballast = np.ones(300 * 2**17)\n"),
}


class Repository:
    def __init__(self, folder):
        self._folder = folder / "checkout"
        self._folder.mkdir(parents=True)
        suite = re.search(r"```toml file=timed.toml\n(.*?)```", MANUAL, re.DOTALL)[1]
        (self._folder / "timed.toml").write_text(suite)
        self._shell("git init --quiet")
        self._commit(EXAMPLE.read_text())

    def job(self, before, after):
        """Commit this edit, and run the job's steps after its installation."""
        base = self._shell("git rev-parse HEAD").stdout.strip()
        assert before in EXAMPLE.read_text()
        self._commit(EXAMPLE.read_text().replace(before, after))
        steps = re.findall(r"- run: (?!pip )(.*)", MANUAL)
        return self._shell(" && ".join(steps), BASE=base, GITHUB_STEP_SUMMARY="summary.md")

    def _commit(self, source):
        (self._folder / "mine.py").write_text(source.replace('name = "example"', 'name = "mine"'))
        self._shell("git add . && git -c user.name=t -c user.email=t@example.org commit -qm edit")

    def _shell(self, command, **variables):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        environment = os.environ | variables | {"PATH": path}
        return subprocess.run(
            ["bash", "-ec", command],
            cwd=self._folder,
            env=environment,
            capture_output=True,
            text=True,
        )
