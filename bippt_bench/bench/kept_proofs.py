"""The certificate of each state's narrowest interval, beside the results."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from bippt_bench.bench.results import Row
from bippt_bench.bench.runs import RunSpec
from bippt_bench.judge.certificate_file import CERTIFICATE
from bippt_bench.text import file_name, grouped

PROOFS = "certificates"


def proof_name(spec: RunSpec) -> str:
    """Its path within a folder of results."""
    return f"{PROOFS}/{file_name(spec.case)}-{spec.measure}-{spec.instance[-8:]}.npz"


class KeptProofs:
    """A file of an earlier run counts only while that run's row is reused."""

    def __init__(self, folder: Path, specs: Iterable[RunSpec], reused: Iterable[Row]) -> None:
        self._folder = folder
        for name in {proof_name(spec) for spec in specs}:
            CERTIFICATE.claim(folder / name)
        self._gaps: dict[str, float] = {}
        self.unproved: list[Row] = []  # the reused rows whose proof should be there, and is not
        ended = (row for row in reused if row.gap is not None and not row.was_stopped)
        for name, rows in grouped(ended, proof_name).items():
            best = min(rows, key=lambda row: row.gap or 0)
            if _bounds(folder / name) == (best.lower, best.upper):
                self._gaps[name] = best.gap or 0
            else:
                self.unproved.append(best)

    def offer(self, row: Row, certificate: bytes) -> None:
        name = proof_name(row)
        if row.gap is not None and row.gap < self._gaps.get(name, math.inf):
            (self._folder / PROOFS).mkdir(exist_ok=True)
            draft = self._folder / PROOFS / ".draft"
            draft.write_bytes(certificate)
            draft.replace(self._folder / name)
            self._gaps[name] = row.gap


def _bounds(path: Path) -> tuple[float, float] | None:
    if not (path.is_file() and path.stat().st_size):
        return None
    with np.load(path) as stored:
        return float(stored["lower"]), float(stored["upper"])
