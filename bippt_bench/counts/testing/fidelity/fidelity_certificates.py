"""The part of a certificate that holds a GHZ or graph test."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bippt_bench.counts.reading.from_pauli_words import check_parties
from bippt_bench.counts.tally import Tally
from bippt_bench.counts.testing.fidelity.fidelity_bets import FidelityStakes, FidelityTest, as_shots
from bippt_bench.counts.testing.fidelity.ghz_scans import Scan
from bippt_bench.counts.testing.fidelity.graph_states import Graph, GraphTest
from bippt_bench.counts.testing.stages import Shots
from bippt_bench.judge.certificate_file import require
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.pauli import pauli_letters


def stored_test(test: FidelityTest) -> dict[str, Any]:
    return {"passes": test.passes.table, "systematic": test.passes.systematic, **test.stored()}


def stored_stakes(stakes: FidelityStakes) -> dict[str, Any]:
    own = {"fail": stakes.on_a_fail, "multiplier": stakes.multiplier}
    return own | {"coefficients": stakes.inequality.coefficients}


def read_test(arrays: Mapping[str, Array], dims: tuple[int, ...]) -> FidelityTest:
    table, systematic = arrays["passes"], float(arrays["systematic"].item())
    require(set(dims) == {2} and check_parties(len(dims)) > 1, "a fidelity needs qubits.")
    require(table.shape[1:] == (2,), "it lacks the fails or the passes of some setting.")
    require(0 <= systematic < 2, "its allowance for systematic errors is out of range.")
    if "angles" in arrays:
        angles = arrays["angles"].astype(float)
        is_sound = angles.shape == (len(table),) and not (np.abs(angles) > 4).any()
        require(is_sound, "it lacks an angle between −π and π for some setting.")
        allows_for_loss = bool(arrays.get("allows_for_loss", False))  # absent before format 4
        return Scan(len(dims), as_shots(table, systematic), angles, allows_for_loss)
    graph, letters = Graph.of(arrays["edges"], len(dims)), pauli_letters(arrays["words"].tolist())
    require(letters.shape == (len(table), len(dims)), "it lacks a word for some setting.")
    graph.cover([*map(graph.shown, letters)])
    return GraphTest(len(dims), as_shots(table, systematic), graph, letters)


def check_against(test: FidelityTest, shots: Shots) -> None:
    """Where the single outcomes are stored too, the settings and passes must follow from them."""
    setting_of, joint = np.nonzero(shots.table)
    widths = [effects.shape[1] for effects in shots.local]
    outcomes = np.transpose(np.unravel_index(joint, widths)).astype(np.uint8)
    tally = Tally(shots.local, shots.settings, setting_of, outcomes, shots.table[setting_of, joint])
    require(tally.is_binary, "a fidelity needs qubits with two outcomes.")
    fault = "its fidelity test is not about the counts that it holds."
    if isinstance(test, GraphTest):
        own = GraphTest.of(tally, test.graph, shots.systematic)
        require(own.words == test.words and _has_the_passes(own, test), fault)
    else:
        scan = Scan.of(tally, shots.systematic)
        require(scan is not None and _has_the_passes(scan, test), fault)
        assert scan is not None and isinstance(test, Scan)  # noqa: PT018
        require(np.allclose(scan.angles, test.angles, rtol=0, atol=1e-12, equal_nan=True), fault)


def _has_the_passes(own: FidelityTest, stored: FidelityTest) -> bool:
    is_covered = stored.passes.systematic >= own.passes.systematic - 1e-12
    return is_covered and np.array_equal(own.passes.table, stored.passes.table)


def read_stakes(
    test: FidelityTest, exact: bool, arrays: Mapping[str, Array], stage: Shots
) -> FidelityStakes:
    fail, multiplier, c = (arrays[k].astype(float) for k in ("fail", "multiplier", "coefficients"))
    require(fail.shape == stage.sizes.shape and c.shape == stage.used.shape, "a bet lacks a stake.")
    require(all(np.abs(x).max() < 1e60 for x in (fail, multiplier, c)), "a bet is not finite.")
    inequality = test.inequality(c, stage.table.sum(axis=1))
    require(inequality is not None, "a bet's settings show no fidelity.")
    assert inequality is not None
    stakes = FidelityStakes.of(inequality, stage, fail, float(multiplier))
    is_valid = min(fail.min(), stakes.values.min(), stakes.multiplier, stakes.spread) >= 0
    require(is_valid, "a bet has a negative stake.")
    if exact:
        _prove_exactly(test, stakes, stage)
    return stakes


def _prove_exactly(test: FidelityTest, stakes: FidelityStakes, stage: Shots) -> None:
    """Whatever the chances, the mean stake must be at most 1 + (f − ½)·spread."""
    from bippt_bench.judge.ball_arithmetic import balls, precisely

    with precisely():
        require(test.holds_exactly(stakes.inequality), "a bet's inequality is not exactly true.")
        spread, offset = balls(np.array([stakes.spread, stakes.inequality.offset]))
        fail, on_a_pass = balls(stakes.values.T) * balls(1.0 * stage.sizes) / stage.count
        misfits = on_a_pass - fail - balls(stakes.inequality.slopes[stage.used]) * spread
        excess = (fail.sum() - 1 - spread * (offset - 0.5)).real + sum(map(abs, misfits))
        require(bool(excess <= 0), "a bet's stakes are not exactly valid.")
