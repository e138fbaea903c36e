"""The name of what is solved. Stored results are matched by it, so it must never change."""

import hashlib
import json

from bippt_bench.physics.cuts import Dims
from bippt_bench.plugins.contract import Problem


def essence(problem: Problem, dims: Dims) -> str:
    """The parameters, less defaults and any dims that only repeat the state's own."""
    chosen = problem.model_dump(mode="json", exclude_defaults=True)
    if chosen.get("dims") == list(dims):
        del chosen["dims"]
    return json.dumps(chosen, sort_keys=True)


def instance(problem: str, essence: str, state: str, dims: Dims, measure: str) -> str:
    return short_hash(problem, essence, state, dims, measure)


def short_hash(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:20]
