"""Huang's classical shadows: the number of qubits, then a line for each shot, as `X 1 Z -1`."""

import re
from functools import partial

import numpy as np

from bippt_bench.counts.reading.context import ReadingContext
from bippt_bench.counts.reading.files.unchecked_counts import CountSet
from bippt_bench.counts.reading.from_pauli_words import from_shots
from bippt_bench.counts.reading.lab_objects import check_cells
from bippt_bench.counts.tally import Tally
from bippt_bench.errors import InputError
from bippt_bench.physics.pauli import LETTERS
from bippt_bench.reading.text_decoding import HASH

_START = re.compile(r'(?m)^[ \t"]*(\d{1,9})[ \t,;"]*(?:#.*)?\n(?=(?:#.*\n|[\s,;"])*+[XYZxyz]\W+\d)')
_COMMENT = re.compile(f"{HASH}.*")


def read_shadow(text: str) -> list[CountSet]:
    start = _START.search(text, 0, 2**16)
    if not start or re.search(r"(?m)^(?:\W*[XYZ]\W+1){2}", text[: start.start()]):
        return []
    above = text[: start.start()].split("\n")
    prose = [line.strip() for line in above + _COMMENT.findall(text, start.start())]
    build = partial(_tally, int(start[1]), text[start.end() :], len(above) + 1)
    return [CountSet((), build, [line for line in prose if line])]


def _tally(parties: int, text: str, first: int, context: ReadingContext) -> Tally:
    check_cells(sum(map(text.count, "XYZxyz")))
    packed = _COMMENT.sub("", text).encode().upper()
    # Now each party has two characters, such as X1 or Zm.
    lines = packed.replace(b"-1", b"m").replace(b"+1", b"1").translate(None, b' \t,;"').split(b"\n")
    lengths = np.fromiter(map(len, lines), int)
    numbers = np.flatnonzero(lengths)
    bad = lengths[numbers] != 2 * parties
    if not bad.any():
        codes = np.full((2, 256), 9, np.uint8)
        codes[0, list(LETTERS.encode())], codes[1, list(b"1m")] = range(4), range(2)
        pairs = np.frombuffer(b"".join(lines), np.uint8).reshape(-1, parties, 2)
        letters, bits = codes[0][pairs[..., 0]], codes[1][pairs[..., 1]]
        bad = ((letters == 9) | (bits == 9)).any(axis=1)
    if bad.any():
        raise InputError(
            f"line {first + numbers[bad][0]} must have X, Y or Z and then 1 or -1, for each of "
            f"{parties} qubits. Mend it."
        )
    return from_shots(letters, bits, context)
