"""Tallies from counts that are filed under Pauli words."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.physics import labs
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.labs import Run, check_cells
from bippt_bench.physics.tally import (
    MAX_SHOTS,
    Tally,
    check_repeats,
    fields_of,
    pauli_letters,
    whole,
)

MAX_PARTIES = 1000
CHANCE = 1e-3  # anything rarer is no accident
_PUNCTUATION = str.maketrans("−", "-", " _,;|<>⟩()[]'")


def from_words(data: Any, shots: int | None, bit_order: str | None, notes: list[str]) -> Tally:
    """Whatever is assumed on the way is added to `notes`."""
    check_options(shots, bit_order)
    if (shadow := labs.shadow_of(data)) is not None:
        return from_shots(*shadow, shots, bit_order, notes)
    if labs.is_experiment(data):
        own_order("right", bit_order, notes)
        runs, bit_order = labs.experiment_runs(data, notes), "left"
    elif hasattr(data, "items"):
        words = plain_words([key for key, _ in data.items()])
        results = (result for _, result in data.items())
        runs = [labs.run_of(*pair, notes) for pair in zip(words, results, strict=True)]
    else:
        raise InputError(
            'give counts under Pauli words, such as {"XXZ": {"010": 57}}. A state or a matrix '
            "goes to bb.solve."
        )
    return from_runs(runs, shots, bit_order, notes)


def from_shots(
    letters: Array, bits: Array, shots: int | None, bit_order: str | None, notes: list[str]
) -> Tally:
    """From shots × parties of indices into IXYZ and of bits, as in a classical shadow."""
    own_order("left", bit_order, notes)
    if shots not in (None, len(bits)):
        raise InputError(f"it lists its {len(bits):,} shots one by one. Leave out --shots.")
    if not bits.size:
        raise InputError("there are no shots in it. Give at least one.")
    parties = check_parties(bits.shape[1])
    codes = np.ascontiguousarray(2 * letters + bits, np.uint8)
    rows, counts = np.unique(codes.view(f"V{parties}"), return_counts=True)
    letters, bits = np.divmod(rows.view(np.uint8).reshape(-1, parties), 2)
    return Tally.of_paulis(letters, bits, counts)


def from_runs(
    runs: Sequence[Run], shots: int | None, bit_order: str | None, notes: list[str]
) -> Tally:
    """Runs may share a setting, and then add up."""
    runs = _for_every_party(runs, notes)
    letters = _letters([run.word for run in runs])
    words = [run.word.upper() for run in runs]
    if len(set(words)) < len(words):
        check_repeats(words, fields_of([run.fields for run in runs]))
    sizes = [len(run.outcomes) for run in runs]
    check_cells(sum(sizes) * letters.shape[1])
    counts = _counts(runs, shots, notes)
    runs = _restored(_without_idle_registers(runs, bit_order, notes), notes)
    bits = "".join(_bits(runs, bit_order, notes)).encode()
    outcomes = np.frombuffer(bits, np.uint8).reshape(-1, letters.shape[1]) - ord("0")
    notes[:] = dict.fromkeys(notes)
    return Tally.of_paulis(np.repeat(letters.astype(np.uint8), sizes, axis=0), outcomes, counts)


def check_options(shots: Any, bit_order: Any) -> None:
    if bit_order not in (None, "left", "right"):
        raise InputError(f"the bit order is {bit_order!r:.40}. Give left or right.")
    if shots is not None and not (_is_number(shots) and 0 < shots <= MAX_SHOTS and shots % 1 == 0):
        raise InputError(f"shots is {shots!r:.40}. Give a whole number, from 1 to below 10⁹.")


def check_parties(parties: int) -> int:
    if parties > MAX_PARTIES:
        raise InputError(
            f"{parties:,} parties are beyond the limit of {MAX_PARTIES:,}. Give fewer."
        )
    return parties


def own_order(own: str, given: str | None, notes: list[str]) -> None:
    """Answer a bit order that was given for data that bring their own."""
    fact = f"these data bring their own bit order, with party 0 on the {own}"
    advice = " If the words are Qiskit's Pauli labels, reverse them." if own == "right" else ""
    if given == own:
        notes.append(f"{fact}, so giving it changes nothing.{advice}")
    elif given:
        raise InputError(f"{fact}. Leave out --bit-order, or in Python bit_order.{advice}")


def plain_words(keys: Sequence[Any]) -> list[str]:
    """Pauli words without punctuation or a stabiliser's sign, which changes no measurement.

    >>> plain_words(["-XYY", ("Z", "Z", "I"), "X X X"])
    ['XYY', 'ZZI', 'XXX']
    """
    words = []
    for key in keys:
        if isinstance(key, tuple) and all(isinstance(letter, str) for letter in key):
            key = "".join(key)
        is_text = isinstance(key, str)
        words.append(re.sub("^[-+]", "", key.translate(_PUNCTUATION)) if is_text else key)
    _letters(words)
    return words


def _letters(words: Sequence[Any]) -> Array:
    if not words:
        raise InputError("there are no shots in it. Give the counts of at least one setting.")
    if isinstance(words[0], str):
        check_cells(len(words) * check_parties(len(words[0])))
    return pauli_letters(words)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _written(runs: Sequence[Run]) -> set[str]:
    """The different outcomes, if all of them are text."""
    outcomes = [outcome for run in runs for outcome in run.outcomes]
    return set(outcomes) if all(isinstance(outcome, str) for outcome in outcomes) else set()


def _respelled(runs: Sequence[Run], spell: Callable[[str], Any]) -> list[Run]:
    return [replace(run, outcomes=[*map(spell, run.outcomes)]) for run in runs]


def _for_every_party(runs: Sequence[Run], notes: list[str]) -> Sequence[Run]:
    """Settings of one letter, which stands for as many parties as the outcomes have."""
    if not runs or any(len(run.word) != 1 for run in runs):
        return runs
    texts = [outcome.translate(_PUNCTUATION) for outcome in _written(runs)]
    widths = {len(_from_signs(text)) for text in texts}
    if len(widths) != 1 or any(text.strip("01+-") for text in texts):
        raise InputError(
            "the outcomes do not show how many parties one letter stands for. Give each setting "
            "a letter for every party, or each outcome a bit."
        )
    (parties,) = widths
    notes.append(f"each setting's one letter was taken for all {parties} parties.")
    return [replace(run, word=run.word * parties) for run in runs]


def _without_idle_registers(
    runs: Sequence[Run], bit_order: str | None, notes: list[str]
) -> Sequence[Run]:
    """Qiskit's `measure_all` adds a register, and leaves the circuit's own ones at zero."""
    outcomes = [outcome.split() for outcome in _written(runs)]
    layouts = {tuple(map(len, registers)) for registers in outcomes}
    if len(layouts) != 1 or any("".join(registers).strip("01") for registers in outcomes):
        return runs
    (sizes,), parties = layouts, len(runs[0].word)
    if len(sizes) < 2 or sum(sizes) <= parties:
        return runs
    live = [k for k in range(len(sizes)) if any("1" in registers[k] for registers in outcomes)]
    if len(outcomes) < 2 or sum(sizes[k] for k in live) != parties:
        raise InputError(
            f"its outcomes have registers of {' and '.join(map(str, sizes)):.60} bits, but must "
            f"have {parties} digits. Keep only the register that was measured into."
        )
    idle = ", ".join(str(k + 1) for k in range(len(sizes)) if k not in live)
    notes.append(f"passed over register {idle} from the left, which is 0 in every shot.")
    if not bit_order and not runs[0].order:
        notes.append("party 0 was read from the left. Qiskit's registers need --bit-order right.")
    return _respelled(runs, lambda outcome: "".join(outcome.split()[k] for k in live))


def _restored(runs: Sequence[Run], notes: list[str]) -> Sequence[Run]:
    """Outcomes that were saved as numbers: binary ones without their zeros, or decimal ones."""
    distinct, parties = _written(runs), len(runs[0].word)
    # One zero in front shows that none were lost, and a spreadsheet keeps only 15 digits.
    numeric = distinct and all(re.fullmatch("0|[1-9][0-9]{0,14}", outcome) for outcome in distinct)
    if not numeric or {*map(len, distinct)} == {parties}:
        return runs
    if any("I" in run.word.upper() for run in runs):
        return runs
    if any(outcome.strip("01") for outcome in distinct):
        return _respelled(runs, int) if max(map(int, distinct)) < 2**parties else runs
    if max(map(len, distinct)) != parties:
        return runs
    notes.append("the outcomes had lost their leading zeros, which were put back.")
    return _respelled(runs, lambda outcome: outcome.zfill(parties))


def _bits(runs: Sequence[Run], bit_order: str | None, notes: list[str]) -> list[str]:
    """Every outcome with a bit for each party, and party 0 first."""
    texts = [[_text(outcome, run, bit_order, notes) for outcome in run.outcomes] for run in runs]
    # Among eigenvalues, 1 is the outcome 0. One setting may show no sign, so all are asked.
    signed = any("-" in text or "+" in text for own in texts for text in own)
    short = None  # whether the outcomes leave out the parties under I
    spelled = []
    for run, own in zip(runs, texts, strict=True):
        if run.order:
            own_order(run.order, bit_order, notes)
        step = -1 if (run.order or bit_order) == "right" else 1
        idle = [party for party, letter in enumerate(run.word) if letter in "Ii"]
        for k, text in enumerate(own):
            bits = (_from_signs(text) if signed else text)[::step]
            if idle and short is None:
                short = len(bits) < len(run.word)
            width = len(run.word) - (len(idle) if short else 0)
            if len(bits) != width or bits.strip("01"):
                raise InputError(
                    f"{f'line {run.lines[k]}: ' if run.lines else ''}the outcome "
                    f"{run.outcomes[k]!r:.60} of {run.word:.60} must have {width} "
                    f"{'signs, as others do' if signed else 'digits, each 0 or 1'}. Mend it."
                )
            for party in idle if short else ():
                bits = f"{bits[:party]}0{bits[party:]}"
            spelled.append(bits)
    return spelled


def _from_signs(text: str) -> str:
    return text.replace("-1", "-").replace("+1", "+").translate(str.maketrans("+1-0", "001?"))


def _text(outcome: Any, run: Run, bit_order: str | None, notes: list[str]) -> str:
    """An outcome in digits or signs, still in the order in which it was written."""
    if isinstance(outcome, str) and re.fullmatch("0x[0-9a-fA-F]+|0b[01]+", outcome):
        outcome = int(outcome, 0)
    if isinstance(outcome, tuple) and all(entry in (-1, 0, 1) for entry in outcome):
        return "".join({-1: "-1", 0: "0", 1: "1"}[entry] for entry in outcome)
    if isinstance(outcome, Integral):
        if "I" in run.word.upper():
            raise InputError(
                f"an integer does not show which parties of {run.word:.60} it covers. Give the "
                "outcomes as digits, or put Z for I."
            )
        if not run.order and not bit_order:
            notes.append("party 0 was read from the top bit of each integer, as Cirq has it.")
        return f"{int(outcome):0{len(run.word)}b}".replace("-", "?")
    return outcome.translate(_PUNCTUATION) if isinstance(outcome, str) else "?"


def _counts(runs: Sequence[Run], shots: int | None, notes: list[str]) -> Array:
    """Every run's counts in a row, checked against the shots that are stated."""
    listed = [value for run in runs for value in run.values]
    for value in {type(value): value for value in listed}.values():
        if not _is_number(value):
            raise InputError(f"{value!r:.40} is not a count. Give a number for each outcome.")
    try:
        values = np.array(listed, float)
    except OverflowError:
        raise InputError("a count is far beyond the limit of 10⁹ shots. Mend it.") from None
    for run in runs:
        check_options(run.shots, None)
        if shots and run.shots not in (None, shots, shots * len(runs)):
            raise InputError(f"it states {run.shots:g} shots, not {shots}. Leave out --shots.")
    stated = np.array([shots or run.shots or 0 for run in runs], float)
    owners = np.repeat(np.arange(len(runs)), [len(run.values) for run in runs])

    shares = ((values >= 0) & (values <= 1 + 1e-9)).all()
    certain = stated.all() and all(isinstance(value, float) for value in listed if value)
    if shares and ((values % 1).any() or (certain and (np.bincount(owners, values) == 1).all())):
        if not stated.all():
            raise InputError(
                "it has frequencies, not counts. Give the shots of each setting with --shots, or "
                "in Python shots=."
            )
        counts = from_frequencies(values, owners, stated, bool(shots), notes)
    else:
        counts = whole(values)
        if (stated == counts.sum()).all():  # the shots of all settings together
            return counts
    worst = 0
    for run, total, due in zip(runs, np.bincount(owners, counts, len(runs)), stated, strict=True):
        if due and len(set(run.outcomes)) < len(run.outcomes):  # it may have been run again
            due *= max(1, round(total / due))
        # Braket rounds each outcome's share of the shots, the rarest ones to nothing.
        stray = max(2, min(2 ** len(run.word), len(run.outcomes) + due / 10) / 2)
        if due and abs(total - due) > stray:
            raise InputError(
                f"the counts of {run.word:.60} add up to {total:.0f}, not to {due:.0f} shots. Give "
                "every outcome, and the true shots; whole counts need none."
            )
        worst = max(worst, abs(total - due) if due else 0)
    if worst:
        miss = "one or two" if worst <= 2 else f"up to {worst:.0f}"
        notes.append(f"some counts miss the stated shots by {miss}, and stand as they are.")
    return counts


def from_frequencies(
    frequencies: Array, owners: Array, stated: Array, by_user: bool, notes: list[str]
) -> Array:
    """Frequency k belongs to the setting `owners[k]`, which is said to have `stated` shots."""
    shots = stated[owners]
    counts = np.rint(frequencies * shots)
    misses = np.abs(frequencies * shots - counts)
    if (misses > 1e-13 * shots).any():
        slack = (_rounding(frequencies) + 1e-13) * shots
        if (bad := misses > slack).any():
            raise InputError(
                f"{frequencies[bad][0]:g} of {shots[bad][0]:.0f} shots is not a count. Give the "
                "true shots, and frequencies as they were measured, with no error mitigation."
            )
        if slack.max() >= 0.5:
            raise InputError("the frequencies have too few digits to fix the counts. Give those.")
    _check_factors(counts.astype(int), owners, stated, by_user, notes)
    return np.asarray(counts.astype(int))


def _check_factors(
    counts: Array, owners: Array, stated: Array, by_user: bool, notes: list[str]
) -> None:
    """Shots that are really the total of all settings multiply each setting's counts."""
    settings = len(stated)
    factors = np.zeros(settings, int)
    np.gcd.at(factors, owners, counts)
    common, factors = int(np.gcd.reduce(factors)), factors.clip(1)
    may_be_total = settings > 1 and not np.ptp(stated) and (1 / factors).sum() < 1 + 1e-9
    # Each count but a setting's last is a multiple of m with a chance of 1 in m.
    free = np.bincount(owners, counts > 0, settings) - 1
    is_rare = free @ np.log(factors.clip(1, settings)) > -math.log(CHANCE)
    # Calculated frequencies share a factor too, but seldom just the number of settings.
    if may_be_total and is_rare and (common == settings or not by_user):
        each, rest = divmod(int(stated[0]), settings)
        remedy = "give each its own" if rest or common % settings else f"give --shots {each}"
        raise InputError(
            f"its {stated[0]:,.0f} shots may be those of each setting, or the total of all "
            f"{settings}. Read as each setting's, they give counts that share a factor beyond "
            f"chance. If they are the total, {remedy}; if not, give whole counts."
        )
    if common > 1:
        notes.append(
            f"every count is a multiple of {common}. If the frequencies are rounded or "
            "calculated, or the shots were fewer, the evidence is overstated."
        )
    if may_be_total and not by_user:
        notes.append(f"its {stated[0]:,.0f} shots were read as each setting's, not as the total.")


def _rounding(values: Array) -> Array:
    """How far printing may have moved each value, to so many decimals or significant digits."""
    printed = [Decimal(repr(v)).normalize() for v in np.unique(values[values > 0]).tolist()]
    digits = max(len(number.as_tuple().digits) for number in printed)
    last = min(number.adjusted() + 1 - len(number.as_tuple().digits) for number in printed)
    leading = np.floor(np.log10(values.clip(1e-300, 0.999)))
    single = 2.0**-23 * values * (values.astype(np.float32) == values).all()
    return np.asarray(10.0 ** np.maximum(last, leading + 1 - digits) / 2 + single)
