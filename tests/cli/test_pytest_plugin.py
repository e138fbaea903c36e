"""A pytest job in someone else's repository."""

import shutil
from xml.etree import ElementTree

import pytest

from tests.support.states import EXAMPLE
from tests.support.suites import GHZ, MISBEHAVING, lines, pytest_job, timeless

GATE = ["--bippt", "gate.toml", "--bippt-baseline", "baseline", "--bippt-plugin", "mine.py"]
UNTIMED = "--bippt-time-factor=inf"
SUITE = f'trials = 3\n{GHZ}[[backends]]\nname = "example"\n'


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("theirs")
    (folder / "gate.toml").write_text(SUITE)
    shutil.copy(EXAMPLE, folder / "mine.py")
    done = pytest_job(folder, *GATE, "--bippt-update")
    assert done.returncode == 0, done.stdout + done.stderr
    return folder


@pytest.fixture
def theirs(original, tmp_path):
    return shutil.copytree(original, tmp_path / "theirs")


def worsen(folder):
    (folder / "mine.py").write_text(EXAMPLE.read_text().replace("q - m / 2 *", "q - m / 20 *"))


def test_the_job_fails_once_the_solver_is_made_worse(theirs):
    (theirs / "test_theirs.py").write_text("def test_sum():\n    assert 1 + 1 == 2\n")
    done = pytest_job(theirs, *GATE, UNTIMED, "-v")
    assert (done.returncode, "4 passed" in done.stdout) == (0, True)
    assert "gate.toml::example on ghz parties=3 noise=0.1, trial 2 PASSED" in done.stdout

    worsen(theirs)
    assert pytest_job(theirs, *GATE, "-m", "bippt", "--junitxml", "junit.xml").returncode == 1
    cases = list(ElementTree.parse(theirs / "junit.xml").iter("testcase"))
    names = [f"example on ghz parties=3 noise=0.1, trial {trial}" for trial in range(3)]
    assert [case.get("name") for case in cases] == names
    assert all("iterations rose" in case.find("failure").text for case in cases)


@pytest.mark.slow
def test_one_chosen_trial_is_slow_only_if_most_are(theirs):
    start = "-> Iterator[bb.Answer]:\n"
    for slow_seeds, code in (([2], 0), ([0, 2], 1)):
        waste = f"        __import__('time').sleep(2 * (task.seed in {slow_seeds}))\n"
        (theirs / "mine.py").write_text(EXAMPLE.read_text().replace(start, start + waste))
        done = pytest_job(theirs, *GATE, "-k", "2", "--bippt-time-factor=10")
        assert (done.returncode, "too slow in 2 of 3 trials" in done.stdout) == (code, code)


@pytest.mark.slow
def test_a_run_that_a_built_in_suite_has_gained_fails(tmp_path):
    gate = ["--bippt=quick", "--bippt-baseline=baseline", UNTIMED]
    assert pytest_job(tmp_path, *gate, "--bippt-update", "-k", "scs and 0.9").returncode == 0
    done = pytest_job(tmp_path, *gate, "-k", "0.9 and (scs or convex)")
    assert (done.returncode, "3 failed, 3 passed" in done.stdout) == (1, True)


@pytest.mark.slow
def test_an_update_keeps_other_backends_and_names_what_it_drops(theirs):
    before = lines(theirs / "baseline")
    assert pytest_job(theirs, *GATE, "--bippt-update", "--bippt-backend=splitting").returncode == 0
    assert lines(theirs / "baseline")[3:] == before
    done = pytest_job(theirs, *GATE, UNTIMED, "--bippt-backend=splitting")
    assert (done.returncode, "left out 3 stored runs" in done.stdout) == (0, True)
    assert pytest_job(theirs, *GATE, "--bippt-update").stdout.count("dropped splitting on") == 3


@pytest.mark.slow
def test_a_printed_id_runs_that_test_alone(theirs):
    (theirs / "test_theirs.py").write_text("def test_sum():\n    assert 1 + 1 == 2\n")
    printed = "gate.toml::example on ghz parties=3 noise=0.1, trial 1"
    done = pytest_job(theirs, *GATE, UNTIMED, "-v", printed)
    assert (done.returncode, f"{printed} PASSED" in done.stdout) == (0, True), done.stderr
    assert " 1 passed in" in done.stdout
    assert "has no run" in pytest_job(theirs, *GATE, f"{printed}0").stderr


def test_a_path_after_a_space_never_drops_the_configuration(original, tmp_path):
    (tmp_path / "pytest.ini").write_text("[pytest]")
    paths = [original / name if k % 2 else name for k, name in enumerate(GATE)]
    done = pytest_job(tmp_path, *paths, "--co")
    assert (done.returncode, "--bippt=PATH" in done.stderr) == (pytest.ExitCode.USAGE_ERROR, True)
    done = pytest_job(tmp_path, *map("{}={}".format, paths[::2], paths[1::2]), "--co")
    assert (done.returncode, "configfile: pytest.ini" in done.stdout) == (0, True)


@pytest.mark.slow
def test_an_update_renews_only_the_selected_runs(theirs):
    before = lines(theirs / "baseline")
    worsen(theirs)
    done = pytest_job(theirs, *GATE, "--bippt-update", "-k", "example and not 2")
    assert "2 passed, 1 deselected" in done.stdout
    after = lines(theirs / "baseline")
    assert after[2] == before[2]
    assert [new["iterations"] > before[0]["iterations"] for new in after] == [True, True, False]


@pytest.mark.slow
def test_xdist_stores_the_same_baseline(original, theirs):
    shutil.rmtree(theirs / "baseline")
    assert pytest_job(theirs, *GATE, "--bippt-update", "-n", 2).returncode == 0
    assert timeless(theirs / "baseline") == timeless(original / "baseline")


@pytest.mark.slow
def test_a_lost_run_and_a_run_without_a_baseline_fail(theirs):
    (theirs / "gate.toml").write_text(SUITE.replace("0.1", "0.2"))
    done = pytest_job(theirs, *GATE)
    assert "6 failed" in done.stdout
    assert "the run is missing" in done.stdout
    assert "the run has no baseline" in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "words"), [("", "on purpose"), ('measure = "threshold"\n', "no run gave an")]
)
def test_runs_without_an_answer_fail_and_make_no_baseline(tmp_path, settings, words):
    backend = '[[backends]]\nname = "unruly"\ndoes = "raise"'
    (tmp_path / "gate.toml").write_text(settings + GHZ + backend)
    shutil.copy(MISBEHAVING, tmp_path / "mine.py")
    done = pytest_job(tmp_path, *GATE, "--bippt-update")
    assert (done.returncode, words in done.stdout) == (1, True)
    assert not (tmp_path / "baseline").exists()


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (GATE[:2], "Add --bippt-baseline"),
        (GATE[2:], "Add --bippt SUITE"),
        ([*GATE, "--bippt-baseline", "nowhere"], "Make one with --bippt-update"),
        ([*GATE, "--bippt", "quick", "--bippt-update"], "another suite"),
    ],
)
def test_a_mistake_is_a_usage_error(theirs, arguments, remedy):
    done = pytest_job(theirs, *arguments)
    assert (done.returncode, remedy in done.stderr) == (pytest.ExitCode.USAGE_ERROR, True)


def test_a_job_without_a_suite_imports_nothing_heavy(tmp_path):
    (tmp_path / "test_light.py").write_text(
        "import sys\n"
        "def test_light():\n"
        "    assert 'bippt_bench.cli.pytest_plugin' in sys.modules\n"
        "    assert not {'numpy', 'pydantic', 'typer'} & sys.modules.keys()\n"
    )
    assert pytest_job(tmp_path).returncode == 0
