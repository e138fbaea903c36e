"""What a p-value assumes, and the warnings that go with it."""

from collections.abc import Iterator

from bippt_bench.counts.reading.counts import Counts
from bippt_bench.counts.tally import Tally
from bippt_bench.counts.testing.fidelity.fidelity_bets import FidelityTest
from bippt_bench.counts.testing.stages import Shots
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.states import State
from bippt_bench.text import counted

EXACT = 1e-12  # a smaller systematic error is the rounding of the settings
ALLOWANCE = (
    "the allowance of {:.3g} for systematic errors costs evidence, and may be why this is "
    "undecided. Lower --systematic only to a bound that a calibration of the apparatus gives: "
    "errors that are left out can pass for entanglement."
)
OTHER_END = (
    "the stabilisers hold far more often when the outcomes are read from the other end. Check "
    "--bit-order, or in Python bit_order, and the order of the letters and of the graph's qubits."
)
NO_TEST = (
    "beyond seven qubits only GHZ and graph states are tested, and these bits agree in only {:.0%} "
    "of the shots in Z, so more angles would not help. If a GHZ state was meant, look for noise or "
    "flipped qubits. For a graph state give --graph. For any other, such as W, test up to seven "
    "qubits with --parties."
)
ONE_SETTING = "one setting alone can never show entanglement. See the notes for any that were lost."
FITTED = (
    "the target fits these counts better than a true state would, as if it was reconstructed from "
    "them, so it was not used. Give the intended state, or none."
)
LATE = (
    "time ran out before the test was complete. The p-value holds, but it may be far larger than "
    "these counts allow. Give a longer time limit, or none."
)


def assumptions(
    counts: Counts, shots: Shots, target: State | None, readout: Array | None, allows_for_loss: bool
) -> Iterator[str]:
    yield "every shot comes from the same state, independently of the others."
    measurements = "the measurements are the stated ones"
    if readout is not None:
        measurements += ", with exactly the given readout errors"
    pooled = shots.times is not None
    if shots.systematic >= EXACT:
        scale = "each row's chance of a click" if pooled else "total variation for each setting"
        measurements += f", to within {shots.systematic:g} in {scale}"
    yield f"{measurements}, and no shot was lost or dropped because of its outcome."
    if counts.tally.tilt > EXACT:
        yield (
            f"of that error, {min(counts.tally.tilt, 1):.2g} allows for the rounding of the "
            'angles. More digits cost less, and zeros count where they are text, as in "0.500000".'
        )
    yield "the counts are raw, with no correction for readout errors and no other mitigation."
    if allows_for_loss:
        yield (
            "qubits may be lost, and read as a fixed bit: these angles allow for that. The "
            "fidelity is that of the state with each such qubit set to its bit."
        )
    else:
        yield "no party is ever absent from a shot that is counted."
    if counts.tally.by_projector:
        yield (
            "the source's brightness and the detectors' efficiency were the same for all rows"
            f"{'' if pooled else ' of a basis'}. No test can check that, and a few percent can "
            f"fake entanglement. If they may differ by a share b, systematic must include "
            f"{'b' if pooled else 'b/3'}."
        )
    if pooled and shots.systematic:
        yield (
            "the rows make up no whole bases, so systematic costs much evidence. Counting every "
            "outcome of each basis would cost less."
        )
    chosen = "the shots, the parties, the seed and " + ("the target" if target else "the options")
    yield f"{chosen} were chosen without a look at the outcomes."
    yield from counts.notes


def unused(tally: Tally, test: FidelityTest) -> Iterator[str]:
    if others := len(tally.settings) - len(test.passes.table):
        shots = counted(int(tally.counts.sum()) - test.passes.count, "shot")
        yield f"the fidelity has no use for {counted(others, 'setting')}, with {shots}."
