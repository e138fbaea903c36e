import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import bippt_bench as bb
from bippt_problems import Noisy
from tests.support.states import EXAMPLE, ghz, ghz_distance
from tests.support.suites import MISBEHAVING

SOURCE = EXAMPLE.read_text().replace('"example"', '"other"').replace("ghz-plus-w", "another")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import not_installed", "not_installed"),
        ("def broken(:", "SyntaxError"),
        ("raise SystemExit(1)", "SystemExit"),
        ("x = 1", "no hook"),
        ("\nundefined", "(faulty.py, line 2)"),
        (SOURCE.replace("[PrimalDual]", "PrimalDual"), "square brackets"),
        (SOURCE.replace("step: float", "step"), "Give options a type"),
        (
            SOURCE.replace("def bippt_backends", "def bippt_backend"),
            "Did you mean 'bippt_backends'",
        ),
        (SOURCE.replace("[PrimalDual]", "[PrimalDual()]"), "List the class"),
        (SOURCE.replace("def solve", "def slove"), "lacks the method solve"),
        (SOURCE.replace('name = "other"', ""), "has no name"),
        (SOURCE.replace('"other"', '"sdp"'), "built-in-backends already has that name"),
    ],
    ids=lambda text: text[-24:],
)
def test_a_faulty_plugin_is_named_and_the_others_load(bippt, source, cause):
    Path("faulty.py").write_text(source)
    done = bippt("list", "--plugin", "faulty.py", "--plugin", EXAMPLE)
    assert done.returncode == 0
    assert "plugin faulty.py" in done.stderr
    assert cause in done.stderr
    for name in ("example (from", "ghz-plus-w", "sdp (from built-in-backends)", "[xi=1000]"):
        assert name in done.stdout


def test_an_object_works_from_python():
    backend = runpy.run_path(str(EXAMPLE))["PrimalDual"](step=0.5)
    result = bb.solve(ghz(3, 0.1), backend=backend)
    assert result.lower <= ghz_distance(3, 0.1) <= result.upper <= result.lower + 1e-6
    assert bb.solve(ghz(3, 0.1), backend=backend, max_iterations=3).status == "iteration-limit"


@pytest.mark.parametrize("name", ["example", "auto", "scs", "lpadmm"])
@pytest.mark.slow
def test_sound_backends_pass_the_check(bippt, name):
    done = bippt("check-backend", name, "--plugin", EXAMPLE)
    assert done.returncode == 0, done.stdout
    assert f"{ghz_distance():.7f}" in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "check"),
    [
        ("unseeded", "same result for the same seed"),
        ("vandal", "input left unchanged"),
        ("scribbler", "input left unchanged"),
        ("qubits-only", "well-formed answers: dims 2,3,2"),
        ("sluggish", "time limit kept"),
    ],
)
def test_a_broken_backend_fails_the_check(bippt, name, check):
    done = bippt("check-backend", name, "--plugin", MISBEHAVING)
    assert done.returncode == 1
    assert any(line.startswith(check) and "FAILED" in line for line in done.stdout.splitlines())


@pytest.mark.slow
def test_a_lower_bound_that_stays_0_gets_a_warning_with_its_cause(bippt):
    Path("wrong.py").write_text(EXAMPLE.read_text().replace("multipliers=", "multipliers=-1 * "))
    done = bippt("check-backend", "example", "--plugin", "wrong.py")
    (line,) = (line for line in done.stdout.splitlines() if line.startswith("lower bound"))
    assert (done.returncode, "WARNING" in line, "wrong sign. Negate" in line) == (0, True, True)
    assert "WARNING" not in bippt("check-backend", "example", "--plugin", EXAMPLE).stdout


@pytest.mark.slow
def test_the_words_of_an_error_do_not_decide_a_check(bippt):
    done = bippt("check-backend", "disk-bound", "--plugin", MISBEHAVING)
    (line,) = (line for line in done.stdout.splitlines() if line.startswith("input left"))
    assert (done.returncode, line.split()[-1]) == (1, "ok")


@pytest.mark.slow
def test_each_declared_measure_is_checked(bippt):
    Path("mine.py").write_text(
        "import bippt_bench as bb\n"
        "from bippt_backends.convex import Splitting\n"
        "class Mine(Splitting):\n"
        "    name, measures = 'mine', ('threshold', 'negativity', 'original-negativity')\n"
        "    broken: str = ''\n"
        "    def solve(self, task):\n"
        "        assert task.measure != self.broken\n"
        "        return super().solve(task)\n"
        "bippt_backends = bb.hookimpl(lambda: [Mine])\n"
    )
    done = bippt("check-backend", "mine", "--plugin", "mine.py")
    assert done.returncode == 0, done.stdout
    accuracy = re.findall(r"dims 2,2,2 +\S+ +([\d.]+) +\[(.*), (.*)\]", done.stdout)
    assert len(accuracy) == 6
    assert all(float(low) - 1e-7 <= float(true) <= float(up) + 1e-7 for true, low, up in accuracy)
    done = bippt("check-backend", "mine[broken=negativity]", "--plugin", "mine.py")
    assert set(re.findall(r"(\S+) +FAILED", done.stdout)) == {"negativity"}


def test_a_generator_of_ones_own_takes_both_kinds_of_noise():
    class Phased(Noisy):
        name = "phased"

        def sizes(self):
            return 2, 2, 2

        def signal(self):
            return np.array([1, 0, 0, 0, 0, 0, 0, 1j])

    assert Phased(noise=0.1).states()[0].rho == pytest.approx(ghz(3, 0.1, phase=1j))
    assert Phased(white_noise=1).states()[0].rho == pytest.approx(np.eye(8) / 8)
