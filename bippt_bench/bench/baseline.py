"""The stored rows that a gate holds its runs against."""

from collections.abc import Mapping
from pathlib import Path

from bippt_bench.bench.planning import Plan
from bippt_bench.bench.results import MANIFEST, Results, Row
from bippt_bench.bench.results_folder import locked, own_rows, store
from bippt_bench.bench.runs import match
from bippt_bench.errors import InputError


class Baseline:
    """`rows` holds the stored partners by the index of their job, and `orphans` the other rows."""

    def __init__(self, folder: Path, plan: Plan, renewing: bool) -> None:
        self._folder, self._plan = folder, plan
        if folder.is_file():
            raise InputError(f"{folder} is a file. Give the baseline's folder.")
        if not (renewing or (folder / MANIFEST).exists()):
            raise InputError(f"{folder} holds no baseline. Make one with --bippt-update.")
        stored = own_rows(folder, plan) if renewing else Results.read(folder).rows
        partners = match(stored, [job.spec for job in plan.jobs])
        self.rows = {job: stored[index] for index, job in partners.items()}
        self.orphans = [row for index, row in enumerate(stored) if index not in partners]

    def renew(self, fresh: Mapping[int, Row]) -> None:
        """Store these rows. Jobs without a fresh row keep their old one, and orphans go."""
        self._folder.mkdir(parents=True, exist_ok=True)
        with locked(self._folder):
            rows = Baseline(self._folder, self._plan, renewing=True).rows | dict(fresh)
            store(self._folder, self._plan, [rows[index] for index in sorted(rows)])
        (self._folder / ".lock").unlink(missing_ok=True)  # the folder is meant to be committed
