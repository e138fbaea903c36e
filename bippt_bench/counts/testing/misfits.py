"""Why counts fit no single state. A p-value assumes that they do, so nothing is then claimed.

Each check allows for the systematic errors, and holds at any number of shots. Four have the level
0.001 and one has 0.00025, so counts that meet the assumptions fail in under 1 run of 200.
"""

from collections.abc import Iterable

from bippt_bench.counts import checks_of_fit
from bippt_bench.counts.checks_of_fit import RARE
from bippt_bench.counts.tally import Tally
from bippt_bench.counts.testing import dead_readout
from bippt_bench.counts.testing.fidelity.fidelity_bets import FidelityTest
from bippt_bench.counts.testing.fidelity.ghz_scans import Scan
from bippt_bench.counts.testing.general.state_estimate import log_fit
from bippt_bench.counts.testing.stages import Shots

MISFIT = "the counts fit no single state"
DEAD = (
    "{} gives one outcome too surely along different axes. Either the readout is dead, or a qubit "
    "is lost in over a quarter of the shots, or these are not measurements of the prepared state, "
    "as in an echo experiment (multiple-quantum coherences), which undoes the preparation first."
)
TOO_COHERENT = (
    "the parities oscillate more than the populations in Z allow. Qubits may be lost, or the "
    "counts in Z and at the angles may be from different states."
)
SIGNALLING = (
    "party {}'s own statistics depend on the others' settings. The likely causes are drift, "
    "crosstalk, mislabelled settings or a wrong --bit-order."
)
TOO_SURE = (
    "{} gives one outcome too surely along different axes. Either the readout is dead or errs to "
    "one side, or qubits are lost."
)
MISSED = (
    "even the likeliest one misses them by more than chance allows. The likely causes are {}drift, "
    "mislabelled settings, or a wrong --bit-order or --readout."
)
WHOLE_CIRCLE = " A scan round the whole circle allows for lost qubits."
OTHER_END = (
    "they fit one only when the outcomes are read from the other end. Check --bit-order, or in "
    "Python bit_order, and that party 0 is the first letter of each setting. Qiskit's Pauli labels "
    "have it last."
)


def allows_for_loss(shots: Shots | None, test: FidelityTest | None) -> bool:
    """Only a scan round the whole circle does, and only without the general test."""
    return isinstance(test, Scan) and test.allows_for_loss and shots is None


def cause(tally: Tally | None, shots: Shots | None, test: FidelityTest | None) -> str:
    """What speaks against every state, in words, or nothing. The cheap checks come first.

    `shots` and `test` are what the two tests would score. The `tally` has the single outcomes,
    which a certificate may lack.
    """
    is_exposed = isinstance(test, Scan) and not test.allows_for_loss
    remedy = WHOLE_CIRCLE if is_exposed else ""
    systematic = min(one.systematic for one in (shots, test.passes if test else None) if one)
    local = shots.local if shots else tally.local if tally else ()  # with any readout errors
    if tally and (culprit := dead_readout.culprit(tally, local, systematic, dead_readout.STUCK)):
        return DEAD.format(culprit)
    if isinstance(test, Scan) and test.is_too_coherent(dead_readout.LEVEL):
        return TOO_COHERENT + remedy
    if tally is None:
        return ""
    tail, party = checks_of_fit.signalling(tally, systematic)
    if tail < RARE:
        return SIGNALLING.format(party)
    if allows_for_loss(shots, test):
        return ""
    if shots and log_fit(shots) < RARE:
        return MISSED.format("lost qubits, " if is_exposed else "") + remedy
    culprit = dead_readout.culprit(tally, local, systematic, stuck=0.0)
    return culprit and TOO_SURE.format(culprit) + remedy


def explained(why: str, fits_at: float | None, largest: float) -> str:
    """The whole message. The error at which counts begin to fit is no bound on the true one."""
    way_out = f"No systematic error up to {largest:g} makes them fit."
    if fits_at:
        way_out = (
            f"They do fit with --systematic {fits_at:g}, or in Python systematic={fits_at:g}. The "
            "true error may be larger, so find the cause, and give a bound that covers it."
        )
    return f"{MISFIT}: {why} {way_out}"


def among(notes: Iterable[str]) -> str:
    """The note of a misfit, in the words of any format of certificate, or nothing."""
    return next((note for note in notes if note.startswith((MISFIT, "no state can give"))), "")
