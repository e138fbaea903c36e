"""The order of a suite's runs. Rivals meet a case within moments, so that they meet one machine."""

import random
from collections.abc import Iterable

from bippt_bench.bench.jobs import Job
from bippt_bench.text import grouped


def in_turns(jobs: Iterable[Job], most_entries: int | None = None) -> list[list[Job]]:
    """The runs on each case, trial by trial, with the entries of a trial shuffled from its seed.

    Entries beyond the most that can have a worker each go through all the cases in later groups.
    """
    cases: list[list[Job]] = []
    for own in grouped(jobs, lambda job: job.spec.experiment).values():
        labels = grouped(own, lambda job: job.spec.label)
        places = {label: place for place, label in enumerate(labels)}
        size = most_entries or len(places)
        for group in grouped(own, lambda job: places[job.spec.label] // size).values():  # noqa: B023
            cases += grouped(group, lambda job: job.spec.state_key.name).values()
    return [_shuffled(case) for case in cases]


def _shuffled(case: list[Job]) -> list[Job]:
    turns = []
    for _, trial in sorted(grouped(case, lambda job: job.spec.trial).items()):
        random.Random(f"{trial[0].spec.seed} {trial[0].spec.instance}").shuffle(trial)
        turns += trial
    return turns
