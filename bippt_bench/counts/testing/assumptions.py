"""What a p-value assumes, and the warnings where the counts speak against that."""

from collections.abc import Iterator

from bippt_bench.counts import checks_of_fit
from bippt_bench.counts.reading.counts import Counts
from bippt_bench.counts.tally import Tally
from bippt_bench.counts.testing import dead_readout
from bippt_bench.counts.testing.fidelity.fidelity_bets import FidelityTest
from bippt_bench.counts.testing.general.state_estimate import is_fitted, log_fit
from bippt_bench.counts.testing.stages import Shots
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.states import State
from bippt_bench.text import counted

EXACT = 1e-12  # a smaller systematic error is the rounding of the settings
MISFIT = (
    "The p-value assumes one unchanging state and the stated measurements. Drift, crosstalk or "
    "mislabelled settings break that, and can pass for entanglement. Find the cause before you "
    "quote it."
)
DEAD = (
    "no working qubit can give these counts: {} gives one outcome too surely along different axes. "
    "Either the readout is dead, or a qubit is lost in over a quarter of the shots, or these are "
    "not measurements of the prepared state, as in an echo experiment (multiple-quantum "
    "coherences), which undoes the preparation first. So nothing is claimed."
)
TOO_COHERENT = (
    "no state can give these counts: the parities oscillate more than the bits' agreement in Z "
    "allows. Qubits may be lost, or the counts in Z and at the angles may be from different "
    "states. Find the cause before you quote any figure."
)
NO_TEST = (
    "beyond seven qubits only GHZ and graph states are tested, and these bits agree in only {:.0%} "
    "of the shots in Z, so more angles would not help. If a GHZ state was meant, look for noise or "
    "flipped qubits. For a graph state give --graph. For any other, such as W, test up to seven "
    "qubits with --parties."
)
LATE = (
    "time ran out before the test was complete. The p-value holds, but it may be far larger than "
    "these counts allow, and the fit may be unchecked. Give a longer time limit, or none."
)


def troubles(
    tally: Tally, shots: Shots, guess: Array | None, target: State | None, allows_for_loss: bool
) -> Iterator[str]:
    """Without a `guess` of the state, only each party's own statistics are checked."""
    culprit = ""
    if guess is None and not allows_for_loss:
        local = shots.local or tally.local  # with any readout errors
        culprit = dead_readout.culprit(tally, local, shots.systematic, stuck=0.0)
    tail, party = checks_of_fit.signalling(tally)
    if tail < checks_of_fit.RARE and shots.systematic < EXACT:  # the next check allows for errors
        yield (
            f"the counts fit no single state: party {party}'s own statistics depend on the others' "
            f"settings. {MISFIT}"
        )
    elif guess is not None and log_fit(shots, guess) < checks_of_fit.RARE:
        yield (
            "the counts fit no single state: even the likeliest one misses them by more than "
            f"chance allows. {MISFIT} A wrong --bit-order or --readout does the same."
        )
    elif culprit:
        yield (
            f"the counts fit no single state: {culprit} gives one outcome too surely along "
            f"different axes, as loss or one-sided readout errors would. {MISFIT}"
        )
    if len(tally.settings) == 1 and tally.widths == tally.dims:
        yield "one setting alone can never show entanglement. See the notes for any that were lost."
    if target is not None and guess is not None and is_fitted(shots, target.rho):
        yield (
            "the target fits these counts better than a true state would. If it was "
            "reconstructed from them, the p-value is void: give the intended state, or none."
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
    yield from (note for note in counts.notes if note != checks_of_fit.REVERSED)


def unused(tally: Tally, test: FidelityTest) -> Iterator[str]:
    if others := len(tally.settings) - len(test.passes.table):
        shots = counted(int(tally.counts.sum()) - test.passes.count, "shot")
        yield f"the fidelity has no use for {counted(others, 'setting')}, with {shots}."
