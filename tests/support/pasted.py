"""The job that the manual says to paste, run on a small repository of someone else's."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support.states import EXAMPLE, ROOT

MANUAL = (ROOT / "docs/ci.md").read_text()
GIT = "git -c user.name=t -c user.email=t@example.org"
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
    "wasteful": ("q - m / 2 *", "q - m / 4 *"),
    "crashing": (START, f"{START}        raise ValueError\n"),
    "unloadable": ("import numpy", "import nothing_like_numpy"),
    "hungrier": (START, f"{START}        ballast = np.ones(300 * 2**17)\n"),
}


class Repository:
    def __init__(self, folder):
        self._folder = folder / "checkout"
        self._folder.mkdir(parents=True)
        suite = re.search(r"```toml file=timed.toml\n(.*?)```", MANUAL, re.DOTALL)[1]
        (self._folder / "timed.toml").write_text(suite)
        self._shell("git init --quiet --initial-branch=main")
        self._commit(EXAMPLE.read_text())

    def job(self, base, change):
        """Main gains one edit after a branch has left it for another, and the two are merged."""
        self._shell("git branch change")
        self._commit(EXAMPLE.read_text().replace(*CHANGES[base]))
        self._shell("git checkout --quiet change")
        self._commit(EXAMPLE.read_text().replace(*CHANGES[change]))
        merge = f"{GIT} commit-tree change^{{tree}} -p main -p change -m merge"
        self._shell(f"git checkout --quiet $({merge})")
        *steps, last = re.findall(r"- run: (?!pip )(.*)", MANUAL)  # which runs in any case
        script = f"{' && '.join(steps)} || failed=1; {last}; exit ${{failed:-0}}"
        return self._shell(script, GITHUB_STEP_SUMMARY="summary.md")

    def _commit(self, source):
        (self._folder / "mine.py").write_text(source.replace('name = "example"', 'name = "mine"'))
        assert self._shell(f"git add . && {GIT} commit -qm edit").returncode == 0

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
