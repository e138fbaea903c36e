"""The built-in problems and suites."""

from pathlib import Path

import bippt_bench as bb
from bippt_problems.families import GHZ, Cluster, Dicke, File, MultiGHZ, Noisy, Random, Twisted, W
from bippt_problems.graphs import GraphState
from bippt_problems.kets import Ket, MixedKets
from bippt_problems.spin_chains import Ising

__all__ = ["Noisy"]


@bb.hookimpl
def bippt_problems() -> list[type[bb.Problem]]:
    return [
        W,
        GHZ,
        MultiGHZ,
        Dicke,
        Twisted,
        Cluster,
        GraphState,
        Ising,
        Ket,
        MixedKets,
        Random,
        File,
    ]


@bb.hookimpl
def bippt_suites() -> list[Path]:
    return sorted((Path(__file__).parent / "suites").glob("*.toml"))
