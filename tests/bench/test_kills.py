"""Kill `bippt run` again and again while it writes, and follow every row that it ever stored."""

import json
import os
import random
import subprocess
import time
from collections import Counter

import pytest

import bippt_bench as bb
from bippt_bench.bench.results_folder import locked
from tests.support.suites import COMMAND, GHZ, MISBEHAVING, WINDOWS, run, wait_until

SUITE = f'{GHZ}[[backends]]\nname = "unruly"\n'
ROWS, ASIDE = "results.jsonl", "superseded.jsonl"


def whole_lines(path):
    return path.read_text().split("\n")[:-1] if path.exists() else []


def by_trial(lines):
    return {json.loads(line)["trial"]: line for line in lines}


def stamp(path):
    """Changes whenever the file grows or is replaced."""
    try:
        return path.stat().st_ino, path.stat().st_size
    except FileNotFoundError:
        return None


def is_free(folder):
    """On Windows a launcher was killed, and Python follows it a moment later."""
    try:
        with locked(folder):
            return True
    except bb.InputError:
        return False


def kill_while_writing(folder, trials, names, delay):
    """Kill a run `delay` seconds after it has changed the named files in turn."""
    command = [*COMMAND, "run", "suite.toml", "--out", folder, "--plugin", MISBEHAVING]
    environment = os.environ | {"TMPDIR": str(folder.parent)}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(
        [*command, "--resume", "--trials", str(trials)], cwd=folder.parent, env=environment, **quiet
    )
    try:
        for path in (folder / name for name in names):
            before = stamp(path)
            while stamp(path) == before and process.poll() is None:
                time.sleep(0.0002)
        time.sleep(delay)
    finally:
        process.kill()
    assert process.wait() == (1 if WINDOWS else -9)
    wait_until(lambda: is_free(folder))


@pytest.mark.parametrize("kills", [4, pytest.param(200, marks=pytest.mark.slow)])
def test_kills_lose_and_double_no_row(tmp_path, kills):
    rng, folder = random.Random(kills), tmp_path / "out"
    run(SUITE, folder, MISBEHAVING)  # a row to lose, even if every kill comes before the next one
    stored, landed = by_trial(whole_lines(folder / ROWS)), Counter()
    for kill in range(kills):
        started = time.time_ns()
        if kill % 2:  # while it rewrites the folder, setting rows aside or taking them back
            trials, delay = rng.randint(1, len(stored) + 1), rng.uniform(0, 0.008)
            kill_while_writing(folder, trials, ["manifest.json"], delay)
        else:  # while it adds rows
            trials, delay = max(stored) + 100, rng.uniform(0, 0.02)
            kill_while_writing(folder, trials, ["manifest.json", "traces.jsonl"], delay)

        rows = whole_lines(folder / ROWS)
        assert len(by_trial(rows)) == len(rows)
        now = by_trial(whole_lines(folder / ASIDE) + rows)
        assert now.items() >= stored.items()  # a row that ran again would differ in its times
        landed["adding"] += len(now) > len(stored)
        drafts = folder.glob(".*.draft")
        landed["rewriting"] += any(draft.stat().st_mtime_ns > started for draft in drafts)
        stored = now

    print(f"{len(stored)} rows; kills that landed: {dict(landed)}")
    if kills > 20:  # a few may all miss
        assert min(landed["adding"], landed["rewriting"]) >= kills // 20
    trials = max(stored) + 2
    rows = run(f"trials = {trials}\n{SUITE}", folder, MISBEHAVING)
    assert [row.trial for row in rows] == list(range(trials))
    assert by_trial(whole_lines(folder / ROWS)).items() >= stored.items()
    traced = {json.loads(line)["key"] for line in whole_lines(folder / "traces.jsonl")}
    assert traced >= {row.key for row in rows}
    wait_until(lambda: not list(tmp_path.glob("bippt-*")), seconds=20)
