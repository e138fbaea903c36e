"""Tallies from counts that are filed under Pauli words, or under the angles of a scan."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from bippt_bench.counts.reading import lab_objects
from bippt_bench.counts.reading.context import ReadingContext
from bippt_bench.counts.reading.frequencies import check_options, whole_counts
from bippt_bench.counts.reading.lab_objects import SettingRun, check_cells
from bippt_bench.counts.reading.scan_angles import angle_of, equatorial_effects, in_radians
from bippt_bench.counts.tally import Tally, check_repeats, fields_of
from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.pauli import PAULI_EFFECTS, pauli_letters

MAX_PARTIES = 1000
_PUNCTUATION = str.maketrans("−", "-", " _,;|<>⟩()[]'")


def from_words(data: Any, context: ReadingContext) -> Tally:
    """From whatever `bb.Counts` takes as its data."""
    check_options(context.shots, context.bit_order)
    if (shadow := lab_objects.shadow_of(data)) is not None:
        return from_shots(*shadow, context)
    if lab_objects.is_experiment(data):
        context.check_order("right")
        runs = lab_objects.experiment_runs(data, context)
        context = replace(context, bit_order="left")  # it shares the list of notes
    elif hasattr(data, "items"):
        settings = plain_settings([key for key, _ in data.items()])
        pairs = zip(settings, (result for _, result in data.items()), strict=True)
        runs = [replace(lab_objects.run_of(w, x, context), angle=a) for (w, a), x in pairs]
    else:
        raise InputError(
            'give counts under Pauli words, such as {"XXZ": {"010": 57}}. A state or a matrix '
            "goes to bb.solve."
        )
    return from_runs(runs, context)


def from_shots(letters: Array, bits: Array, context: ReadingContext) -> Tally:
    """From shots × parties of indices into IXYZ and of bits, as in a classical shadow."""
    context.check_order("left")
    if context.shots not in (None, len(bits)):
        raise InputError(f"it lists its {len(bits):,} shots one by one. Leave out --shots.")
    if not bits.size:
        raise InputError("there are no shots in it. Give at least one.")
    parties = check_parties(bits.shape[1])
    codes = np.ascontiguousarray(2 * letters + bits, np.uint8)
    rows, counts = np.unique(codes.view(f"V{parties}"), return_counts=True)
    letters, bits = np.divmod(rows.view(np.uint8).reshape(-1, parties), 2)
    return Tally.of_paulis(letters, bits, counts)


def from_runs(runs: Sequence[SettingRun], context: ReadingContext) -> Tally:
    """Runs may share a setting, and then add up."""
    runs = _for_every_party(runs, context)
    letters = _letters([run.word for run in runs])
    words = [(run.word.upper(), run.angle or 0.0) for run in runs]
    if len(set(words)) < len(words):
        check_repeats(words, fields_of([run.fields for run in runs]))
    sizes = [len(run.outcomes) for run in runs]
    check_cells(sum(sizes) * letters.shape[1])
    counts = whole_counts(runs, context)
    runs = _restored(_without_idle_registers(runs, context), context)
    bits = "".join(_bits(runs, context)).encode()
    outcomes = np.frombuffer(bits, np.uint8).reshape(-1, letters.shape[1]) - ord("0")
    setting_of = np.repeat(np.arange(len(runs)), sizes)
    outcomes *= (letters > 0)[setting_of]  # an unmeasured party always gives 0
    effects, angles = PAULI_EFFECTS, [run.angle for run in runs if run.angle is not None]
    rounding = 0.0
    if angles:
        radians, rounding = in_radians(angles, runs[0].unit, context)
        effects = np.r_[effects, equatorial_effects(radians)]
        letters[[run.angle is not None for run in runs]] = np.c_[len(PAULI_EFFECTS) : len(effects)]
    return Tally(
        (effects,) * letters.shape[1], letters, setting_of, outcomes, counts, rounding=rounding
    )


def check_parties(parties: int) -> int:
    if parties > MAX_PARTIES:
        raise InputError(
            f"{parties:,} parties are beyond the limit of {MAX_PARTIES:,}. Give fewer."
        )
    return parties


def plain_settings(
    keys: Sequence[Any], angles: Sequence[float | None] = ()
) -> list[tuple[str, float | None]]:
    """Each setting's word and angle. A key that is a number is an angle, and its word is all X.

    >>> plain_settings(["ZZ", 0.5])
    [('ZZ', None), ('XX', 0.5)]
    """
    are_outcomes = all(isinstance(key, str) and key.isdecimal() for key in keys)
    angles = angles or [None if are_outcomes else angle_of(key) for key in keys]
    is_bare = [
        a is not None and (k is None or angle_of(k) == a) for k, a in zip(keys, angles, strict=True)
    ]
    named = [key for key, bare in zip(keys, is_bare, strict=True) if not bare]
    words = plain_words(named if named or not keys else ["X"])
    rest = iter(words)
    return [
        ("X" * len(words[0]) if b else next(rest), a) for b, a in zip(is_bare, angles, strict=True)
    ]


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
    parties = max((len(word) for word in words if isinstance(word, str)), default=1)
    words = [word * parties if word in tuple("XYZxyz") else word for word in words]
    _letters(words)
    return words


def _letters(words: Sequence[Any]) -> Array:
    if not words:
        raise InputError("there are no shots in it. Give the counts of at least one setting.")
    if isinstance(words[0], str):
        check_cells(len(words) * check_parties(len(words[0])))
    return pauli_letters(words)


def _written(runs: Sequence[SettingRun]) -> set[str]:
    """The different outcomes, if all of them are text."""
    outcomes = [outcome for run in runs for outcome in run.outcomes]
    return set(outcomes) if all(isinstance(outcome, str) for outcome in outcomes) else set()


def _respelled(runs: Sequence[SettingRun], spell: Callable[[str], Any]) -> list[SettingRun]:
    return [replace(run, outcomes=[*map(spell, run.outcomes)]) for run in runs]


def _for_every_party(runs: Sequence[SettingRun], context: ReadingContext) -> Sequence[SettingRun]:
    """Settings of one letter, which stands for as many parties as the outcomes have."""
    if not runs or any(len(run.word) != 1 for run in runs):
        return runs
    texts = {_digits(outcome) for run in runs for outcome in run.outcomes}
    widths = {len(_from_signs(text)) for text in texts}
    if len(widths) != 1 or any(text.strip("01+-") for text in texts):
        raise InputError(
            "the outcomes do not show how many parties one letter stands for. Give each setting "
            "a letter for every party, or give all outcomes the same number of bits."
        )
    (parties,) = widths
    context.note(f"each setting's one letter was taken for all {parties} parties.")
    return [replace(run, word=run.word * parties) for run in runs]


def _without_idle_registers(
    runs: Sequence[SettingRun], context: ReadingContext
) -> Sequence[SettingRun]:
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
    context.note(f"passed over register {idle} from the left, which is 0 in every shot.")
    if not context.bit_order and not runs[0].order:
        context.note("party 0 was read from the left. Qiskit's registers need --bit-order right.")
    return _respelled(runs, lambda outcome: "".join(outcome.split()[k] for k in live))


def _restored(runs: Sequence[SettingRun], context: ReadingContext) -> Sequence[SettingRun]:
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
    context.note("the outcomes had lost their leading zeros, which were put back.")
    return _respelled(runs, lambda outcome: outcome.zfill(parties))


def _bits(runs: Sequence[SettingRun], context: ReadingContext) -> list[str]:
    """Every outcome with a bit for each party, and party 0 first."""
    texts = [[_text(outcome, run, context) for outcome in run.outcomes] for run in runs]
    # Among eigenvalues, 1 is the outcome 0. One setting may show no sign, so all are asked.
    signed = any("-" in text or "+" in text for own in texts for text in own)
    short = None  # whether the outcomes leave out the parties under I
    spelled = []
    for run, own in zip(runs, texts, strict=True):
        if run.order:
            context.check_order(run.order)
        step = -1 if (run.order or context.bit_order) == "right" else 1
        idle = [party for party, letter in enumerate(run.word) if letter in "Ii"]
        for k, text in enumerate(own):
            bits = (_from_signs(text) if signed else text)[::step]
            if idle and short is None:
                short = len(bits) < len(run.word)
            width = len(run.word) - (len(idle) if short else 0)
            if len(bits) != width or bits.strip("01"):
                raise _misspelled(run, k, width, signed)
            spelled.append(_with_zeros(bits, idle) if short else bits)
    return spelled


def _with_zeros(bits: str, parties: Sequence[int]) -> str:
    for party in parties:
        bits = f"{bits[:party]}0{bits[party:]}"
    return bits


def _misspelled(run: SettingRun, k: int, width: int, signed: bool) -> InputError:
    line = f"line {run.lines[k]}: " if run.lines else ""
    symbols = "signs, as others do" if signed else "digits, each 0 or 1"
    return InputError(
        f"{line}the outcome {run.outcomes[k]!r:.60} of {run.word:.60} must have {width} "
        f"{symbols}. Mend it."
    )


def _from_signs(text: str) -> str:
    return text.replace("-1", "-").replace("+1", "+").translate(str.maketrans("+1-0", "001?"))


def _text(outcome: Any, run: SettingRun, context: ReadingContext) -> str:
    """An outcome in digits or signs, still in the order in which it was written."""
    if isinstance(outcome, str) and re.fullmatch("0x[0-9a-fA-F]+|0b[01]+", outcome):
        outcome = int(outcome, 0)
    if isinstance(outcome, Integral):
        if "I" in run.word.upper():
            raise InputError(
                f"an integer does not show which parties of {run.word:.60} it covers. Give the "
                "outcomes as digits, or put Z for I."
            )
        if not run.order and not context.bit_order:
            context.note("party 0 was read from the top bit of each integer, as Cirq has it.")
        return f"{int(outcome):0{len(run.word)}b}".replace("-", "?")
    return _digits(outcome)


def _digits(outcome: Any) -> str:
    """An outcome that has a digit or a sign for each party, as text without punctuation."""
    if isinstance(outcome, tuple) and all(entry in (-1, 0, 1) for entry in outcome):
        return "".join({-1: "-1", 0: "0", 1: "1"}[entry] for entry in outcome)
    return outcome.translate(_PUNCTUATION) if isinstance(outcome, str) else "?"
