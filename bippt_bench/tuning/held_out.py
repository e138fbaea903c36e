"""The whole of a tuning. No state that scores the winner runs before it is chosen."""

import hashlib
import json
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from bippt_bench import interrupts
from bippt_bench.bench.planning import MadeState, Plan, on_its_states
from bippt_bench.bench.results import IMPORTS
from bippt_bench.bench.results_folder import Reuse, own_rows
from bippt_bench.bench.run_suite import carry_out
from bippt_bench.bench.suite_file import BackendEntry
from bippt_bench.errors import InputError
from bippt_bench.own_files import Output
from bippt_bench.plugins.backend_options import spelt
from bippt_bench.progress import LOG
from bippt_bench.report.comparison.duel import Duel
from bippt_bench.report.data.report_data import ReportData
from bippt_bench.report.data.view import View
from bippt_bench.text import counted, grouped
from bippt_bench.tuning.ranges import Options, Range, with_values

SEARCH, RECORD = "search", "tuned.json"
SMALL = 256  # the size up to which states are told apart by their whole matrices
TUNED, DEFAULTS = "tuned", "defaults"
FINISHED = Output("a tuning's result", lambda path: "held_out" in json.loads(path.read_bytes()))


@dataclass(frozen=True)
class Tuned:
    backend: str  # as --backend takes it
    defaults: str
    settings: int  # that were tried
    duel: Duel  # against the defaults, on the held-out states

    def figures(self) -> dict[str, Any]:
        return {"backend": self.backend, "held_out": self.duel.figures()}


def require_optuna() -> None:
    if find_spec("optuna") is None:
        raise InputError(
            "tune needs Optuna. Install the extra, '.[tune]', or run pip install optuna."
        )


def tune(
    planned: Plan,
    texts: Sequence[str],
    budget: float,
    view: View,
    folder: Path,
    reuse: Reuse,
    progress: Callable[[int], None],
) -> Tuned:
    """The plan has one entry, whose options are the defaults."""
    from bippt_bench.tuning.search import Study

    (given,) = planned.suite.experiments[0].backends
    if given.sweep:
        raise InputError("tune does the sweeping. Write sweep.KEY=[a,b] as --range KEY=a,b.")
    searched = _half(planned)

    def plan_of(values: Options) -> Plan:
        """As one sweep, so that all settings share a worker."""
        options = with_values(given.fixed, values)
        sweep = {key: [options.pop(key)] for key in {key.partition(".")[0] for key in values}}
        own = {
            "fixed": options,
            "sweep": dict(sorted(sweep.items())),
            "label": given.name,
            "trials": 1,
        }
        return on_its_states(
            planned, [given.model_copy(update=own)], partial(_is_in, searched, True)
        )

    ranges = [Range.parsed(text, plan_of) for text in texts]
    if len({one.key for one in ranges}) < len(ranges):
        raise InputError("two ranges have the same key. Keep one.")
    reuse = _begin(folder, planned, reuse)
    shift = planned.suite.shift if view.cost == "seconds" else 0.0
    search = Study(plan_of, folder / SEARCH, view.cost, shift, budget, progress)
    with interrupts.remembered():
        options = with_values(given.fixed, search.winner(ranges))

    entries: list[BackendEntry] = [
        given.model_copy(update={"fixed": own, "label": label})
        for label, own in ((TUNED, options), (DEFAULTS, given.fixed))
    ]
    held_out = on_its_states(planned, entries, partial(_is_in, searched, False))
    LOG.info(
        "Scoring the winner on the held-out states, in %s.", counted(len(held_out.jobs), "run")
    )
    data = ReportData(carry_out(held_out, folder, reuse=reuse), view=view)
    winner, defaults = spelt(given.name, options), spelt(given.name, given.fixed)
    tuned = Tuned(winner, defaults, search.tried, Duel.between(TUNED, DEFAULTS, data))
    (folder / RECORD).write_text(json.dumps(tuned.figures()) + "\n", encoding="utf-8")
    return tuned


def _half(planned: Plan) -> set[bytes]:
    """Every other state of each family, in a shuffled order. Equal matrices are one state."""
    if lacking := [job.spec for job in planned.jobs if not job.is_supported]:
        raise InputError(
            f"{lacking[0].backend} cannot compute the {lacking[0].measure}. Tune it on a suite "
            "without that measure."
        )
    cases = {_content(case): case for _, own in planned.cases for case in own}
    if len(cases) < 2:
        raise InputError(
            "the suite has one state, so none can be held out. Give two or more, and twelve for "
            "an interval."
        )
    families = grouped(cases, lambda content: cases[content].problem).values()
    rng = random.Random(0)
    order = [content for own in families for content in rng.sample(own, len(own))]
    return set(order[1::2])


def _content(case: MadeState) -> bytes:
    state = case.state
    numbers = (state.rho if state.size <= SMALL else state.numbers).round(12) + 0.0
    return hashlib.sha256(repr(state.dims).encode() + numbers.tobytes()).digest()


def _is_in(half: set[bytes], is_wanted: bool, case: MadeState) -> bool:
    return (_content(case) in half) == is_wanted


def _begin(folder: Path, planned: Plan, reuse: Reuse) -> Reuse:
    """As for a suite, only a tuning that was interrupted goes on from its rows."""
    own_rows(folder, planned)
    is_afresh = reuse == "never" or (reuse == "if interrupted" and (folder / RECORD).exists())
    FINISHED.remove(folder / RECORD)
    for own in (folder, *folder.glob(f"{SEARCH}/*")) if is_afresh else ():
        (own / IMPORTS).unlink(missing_ok=True)  # without which no row is reused
    return "never" if is_afresh else "always"
