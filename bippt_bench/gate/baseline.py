"""The stored rows that pytest holds its runs against, and renews."""

from collections.abc import Mapping
from pathlib import Path

from bippt_bench.bench.planning import Plan
from bippt_bench.bench.results import MANIFEST, Results, Row, read_manifest
from bippt_bench.bench.results_folder import locked, own_rows, store
from bippt_bench.bench.runs import match
from bippt_bench.errors import InputError
from bippt_bench.gate.folders import unfinished


class Baseline:
    """`rows` holds the stored partners by the index of their job.

    Where the plan has only chosen backends, `others` holds the rows of the rest. The `orphans`
    are rows of runs that have left the suite.
    """

    def __init__(self, folder: Path, plan: Plan, is_choice: bool, renewing: bool) -> None:
        self._folder, self._plan, self._is_choice = folder, plan, is_choice
        if folder.is_file():
            raise InputError(f"{folder} is a file. Give the baseline's folder.")
        if renewing:
            stored, self.unfinished = own_rows(folder, plan, any_backend=is_choice), []
        elif (folder / MANIFEST).exists():
            results = Results.read(folder)
            stored, self.unfinished = results.rows, unfinished("the baseline", results)
        else:
            raise InputError(f"{folder} holds no baseline. Make one with --bippt-update.")
        partners = match(stored, [job.spec for job in plan.jobs])
        self.rows = {job: stored[index] for index, job in partners.items()}
        chosen = {job.spec.label for job in plan.jobs} | {row.label for row in self.rows.values()}
        rest = [row for index, row in enumerate(stored) if index not in partners]
        self.others = [row for row in rest if is_choice and row.label not in chosen]
        self.orphans = [row for row in rest if not is_choice or row.label in chosen]

    def renew(self, fresh: Mapping[int, Row]) -> list[Row]:
        """Store these rows beside those that they do not replace, and return the dropped ones."""
        self._folder.mkdir(parents=True, exist_ok=True)
        with locked(self._folder):
            now = Baseline(self._folder, self._plan, self._is_choice, renewing=True)
            own = now.rows | dict(fresh)
            rows = [own[index] for index in sorted(own)] + now.others
            manifest = self._plan.manifest.model_copy(update={"runs": len(rows)})
            if now.others:
                old = read_manifest(self._folder)
                manifest.plugins = old.plugins | manifest.plugins
                manifest.purposes = old.purposes | manifest.purposes
                manifest.versus = old.versus
            store(self._folder, manifest, rows)
        (self._folder / ".lock").unlink(missing_ok=True)  # the folder is meant to be committed
        return now.orphans
