"""Symmetric states, in blocks of total spin."""

import json

import pytest

import bippt_bench as bb
from bippt_bench.report.comparison.ratio import shifted_mean
from tests.support.last_release import beside_the_last_release
from tests.support.suites import run

FEW = [(n, k) for n in range(3, 9) for k in sorted({1, n // 2})]


def dicke(n, k, noise):
    return f'{{ name = "dicke", parties = {n}, excitations = {k}, {noise} }}'


def half_filled(sizes):
    noises = ("white_noise = 0.2", "dephasing = {}")
    return [dicke(n, n // 2, noise.format(0.5 / n)) for n in sizes for noise in noises]


def test_w_on_twelve_qubits_against_the_last_release(benchmark, record, tmp_path):
    calls = ["in_all('w', parties=12, white_noise=0.2)"]
    (ours,), (theirs,) = benchmark.pedantic(beside_the_last_release, [calls, tmp_path, 3], rounds=1)
    record("seconds", ours, "none")
    record("share of the time", ours / theirs, "at most 0.1")


def test_few_qubits_against_the_last_release(benchmark, record, tmp_path):
    calls = [
        f"on_the_clock('dicke', parties={n}, excitations={k}, white_noise=0.2)" for n, k in FEW
    ]
    ours, theirs = benchmark.pedantic(beside_the_last_release, [calls, tmp_path, 7], rounds=1)
    record("times as fast", shifted_mean(theirs, 0.1) / shifted_mean(ours, 0.1), "at least 3")


@pytest.mark.parametrize(
    ("problems", "terms", "target"),
    [
        ([dicke(n, k, "white_noise = 0.2") for n, k in FEW], "trials = 7", 1.5),
        (half_filled([20, 30, 50]), "tol = 1e-4\ntime_limit = 30", 3),
    ],
    ids=["3 to 8 qubits", "20 to 50 qubits"],
)
def test_auto_against_scs(benchmark, record, bippt, tmp_path, problems, terms, target):
    rivals = 'backends = [{ name = "auto" }, { name = "scs" }]'
    suite = f"{terms}\n{rivals}\nproblems = [{', '.join(problems)}]"
    benchmark.pedantic(run, [suite, tmp_path / "out"], rounds=1)
    found = json.loads(bippt("versus", "out", "scs", "auto", "--json").stdout)
    record("times as fast", found["ratio"], f"at least {target}")
    for end, value in zip(("from", "to"), found["interval"], strict=True):
        record(f"95% interval {end}", value, "none")
    record(f"of {found['cases']} solved by scs", found["solved"][0], "none")
    record(f"of {found['cases']} solved by auto", found["solved"][1], "all")


@pytest.mark.parametrize("n", [20, 30, 50, 100])
@pytest.mark.parametrize("family", ["dicke", "dephased dicke", "w", "twisted"])
def test_the_reach(benchmark, record, peak, family, n):
    own = {"dicke": {"excitations": n // 2}, "twisted": {"angle": 0.6}}.get(
        name := family.split()[-1], {}
    )
    noise = {"white_noise": 0.2} if family == name else {"dephasing": 0.5 / n}
    state = bb.problem(name, parties=n, **own, **noise)
    result = benchmark.pedantic(bb.solve, [state], {"time_limit": 60, "threads": 1}, rounds=1)
    record(f"gap, {result.verdict} below {result.upper:.3g}", result.upper - result.lower, "none")
    record("seconds", benchmark.stats["min"], "none")
    record("MiB", peak(), "at most 2048")
