"""`ppt-mixture` is proved to rounding, and no measure takes rounding for entanglement."""

import json
import shutil
import time
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bippt_bench as bb
from bippt_bench.bench.results import Results
from bippt_bench.solving import driver
from tests.support.states import INPUTS, ROOT, assert_proved, bell_beside, ghz, ising, random_state


class Never(bb.Backend):
    name = "never"

    def solve(self, task):
        raise AssertionError("no solver is needed")


class Stalls(bb.Backend):
    """It stays 1e-8 from the even mixture of three Bell pairs."""

    name = "stalls"

    def solve(self, task):
        sigma = np.array([bell_beside(party) for party in range(3)]) / 3 + 1e-9 * np.eye(8)
        for iteration in range(10**9):
            yield bb.Answer(sigma, iteration)


BELL_PAIRS = sum(map(bell_beside, range(3))) / 3


@pytest.mark.parametrize("name", ["ising_four_sites", "lossy_w4"])
@pytest.mark.parametrize("tol", [None, 0.1])
def test_entanglement_far_below_tol_is_found(name, tol):
    result = bb.solve(np.load(INPUTS / f"defaults/{name}.npy"), (2, 2, 2, 2), tol=tol)
    assert (result.verdict, result.status) == ("entangled", "converged")
    assert_proved(result)


@pytest.mark.parametrize("sites", [3, 4])
@pytest.mark.parametrize("field", [0.01, 0.02, 0.1, 1])
def test_no_piece_of_an_ising_ring_is_called_a_ppt_mixture(sites, field):
    state = bb.State(ising(sites, field), (2,) * sites)
    assert bb.negativity(state).lower > 1e-6
    assert bb.solve(state).verdict != "ppt-mixture"


@pytest.mark.parametrize(
    ("name", "parties", "noise"),
    [("ghz", n, 2 ** (n - 1) / (2**n - 1)) for n in (3, 4, 6)]
    + [("ghz", 3, 0.6), ("w", 3, 0.5210193), ("w", 3, 0.6), ("w", 4, 0.526473), ("w", 5, 0.7)],
)
def test_states_at_and_beyond_their_thresholds_are_ppt_mixtures(name, parties, noise):
    result = bb.solve(bb.problem(name, parties=parties, white_noise=noise))
    assert (result.verdict, result.upper < 2e-11) == ("ppt-mixture", True)


def test_the_even_mixture_of_three_bell_pairs_is_a_ppt_mixture(tmp_path):
    bb.solve(BELL_PAIRS).save(tmp_path / "proof.npz")
    assert bb.verify(tmp_path / "proof.npz", exact=True).verdict == "ppt-mixture"


@given(
    st.lists(st.sampled_from([(2,), (3,), (2, 2), (2, 2, 2)]), min_size=2, max_size=2), st.data()
)
def test_a_product_across_any_cut_needs_no_solver(sides, data):
    rank, seed = data.draw(st.integers(1, 3)), data.draw(st.integers(0, 99))
    rho = reduce(np.kron, [random_state(dims, seed, rank) for dims in sides])
    dims = np.concatenate(sides)
    order = np.array(data.draw(st.permutations(range(len(dims)))))
    rho = rho.reshape(*dims, *dims).transpose(*order, *(len(dims) + order)).reshape(rho.shape)
    result = bb.solve(rho, dims[order], backend=Never())
    assert (result.verdict, result.status, result.iterations) == ("ppt-mixture", "converged", 0)


def test_a_symmetric_product_of_many_qubits_needs_no_solver():
    assert bb.solve(np.ones(256) / 16, (2,) * 8, backend=Never()).verdict == "ppt-mixture"


@pytest.mark.parametrize(("limit", "seconds"), [(None, 2), (0.5, 0.5)])
def test_an_open_verdict_gets_a_bounded_overtime(monkeypatch, limit, seconds):
    ticks = iter(np.arange(0, 100, 0.001))
    monkeypatch.setattr(time, "perf_counter", lambda: float(next(ticks)))
    result = bb.solve(BELL_PAIRS, backend=Stalls(), time_limit=limit)
    assert next(ticks) == pytest.approx(seconds, abs=0.1)
    assert (result.verdict, result.status) == ("undecided", "converged")
    assert "A PPT mixture lies within 1" in result.message


def test_a_run_in_a_suite_stops_at_tol_and_always_uses_its_solver():
    run = driver.Run(Stalls(), bb.Task(bb.State(BELL_PAIRS)))
    run.execute()
    assert (run.verdict, run.status, len(run.trace)) == ("undecided", "converged", 1)
    with pytest.raises(AssertionError, match="no solver"):
        driver.Run(Never(), bb.Task(bb.State(np.eye(8) / 8))).execute()


@pytest.mark.parametrize(("version", "valid"), [(4, True), (5, False)])
def test_a_certificate_that_went_by_tol_shows_what_its_bounds_prove(tmp_path, version, valid):
    path = tmp_path / "proof.npz"
    bb.solve(BELL_PAIRS, backend=Stalls(), time_limit=0.1).save(path)
    arrays = dict(np.load(path)) | {"format": version, "verdict": "ppt-mixture"}
    if version < 5:  # which always had a witness, if only of zeros
        arrays |= {"witness": 0 * arrays["sigma"][0], "q": 0 * arrays["sigma"]}
    np.savez(path, **arrays)
    if valid:
        assert bb.verify(path).verdict == "undecided"
    else:
        with pytest.raises(bb.Unproved, match="its bounds give undecided"):
            bb.verify(path)


def test_the_slack_of_verify_makes_no_ppt_mixture(tmp_path):
    path, near = tmp_path / "proof.npz", ghz(3, 1 / 3 - 1e-10)
    bb.solve(ghz(3, 1 / 3)).save(path)
    np.savez(path, **dict(np.load(path)) | {"rho": near})
    with pytest.raises(bb.Unproved, match="upper bound"):
        bb.verify(path)


@pytest.mark.parametrize(("upper", "verdict"), [(4e-7, "undecided"), (2e-12, "ppt-mixture")])
def test_an_old_row_shows_what_its_bounds_prove(tmp_path, upper, verdict):
    folder = shutil.copytree(ROOT / "tests/formats/version-4", tmp_path / "old")
    row = json.loads((folder / "results.jsonl").read_text().splitlines()[0])
    row |= {"lower": 0.0, "upper": upper, "verdict": "ppt-mixture"}
    (folder / "results.jsonl").write_text(json.dumps(row))
    assert Results.read(folder).rows[0].verdict == verdict


@pytest.mark.slow
def test_a_report_counts_near_states_apart_and_heeds_every_row(bippt):
    Path("s.toml").write_text("""
        problems = [{ name = "ghz", parties = 3, sweep.white_noise = [0.2, 0.6, 0.7] }]
        backends = [{ name = "auto" }]
        experiments = [{ title = "D" }, { title = "N", measure = "negativity" }]
    """)
    rows = [row.model_dump() for row in bb.run("s.toml", "out")]
    rows[1] |= {"upper": 1e-7, "verdict": "undecided"}
    rows[2] |= {"upper": 2e-12, "verdict": "ppt-mixture"}
    rows[5] |= {"lower": 1e-7, "upper": 2e-7}
    Path("out/results.jsonl").write_text("".join(f"{json.dumps(row)}\n" for row in rows))
    assert bippt("report", "out").returncode == 0
    page = Path("out/report.md").read_text("utf-8")
    assert "1 as genuinely multipartite entangled and 0 as PPT mixtures, and leaves 2" in page
    assert "1 state within tol of a PPT mixture" in page
    assert "ppt-mixture" not in page


MEASURES = [
    bb.threshold,
    bb.negativity,
    lambda state: bb.negativity(state, original=True),
    lambda state: bb.threshold(state, biseparable=True, time_limit=2),
]


@pytest.mark.parametrize("measure", MEASURES)
def test_no_measure_takes_rounding_for_entanglement(measure, tmp_path):
    pair = bb.State(np.kron(*(random_state([d], d, rank=1) for d in (2, 3))).round(3), (2, 3))
    for state in (bb.load(INPUTS / "other/rounded-product.csv")[0], pair):
        bounds = measure(state)
        assert (bounds.lower, "rounding could explain" in bounds.message) == (0, True)
        bounds.save(tmp_path / "proof.npz")
        assert bb.verify(tmp_path / "proof.npz").lower == 0
    assert measure(bb.load(INPUTS / "other/rounded.csv")[0]).lower > 0.05


@pytest.mark.filterwarnings("ignore:rounded")
def test_nor_does_a_suite(tmp_path):
    (tmp_path / "s.toml").write_text(f"""
        measure = "negativity"
        problems = [{{ name = "file", path = '{INPUTS / "other/rounded-product.csv"}' }}]
        backends = [{{ name = "splitting" }}]
    """)
    (row,) = bb.run(tmp_path / "s.toml", tmp_path / "out")
    assert (row.lower, row.status) == (0, "converged")
