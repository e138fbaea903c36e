"""The built-in solvers. They use only what `bippt_bench` offers to any plugin."""

import bippt_bench as bb
from bippt_backends.convex import Auto, InteriorPoint, Splitting
from bippt_backends.kets import ProductKets
from bippt_backends.lpadmm import ConvexLPADMM, PlainLPADMM
from bippt_backends.lpadmm.compiled import LPADMM, TunedLPADMM
from bippt_backends.outside import QICS, SCS, SDP


@bb.hookimpl
def bippt_backends() -> list[type[bb.Backend]]:
    lpadmm: list[type[bb.Backend]] = [LPADMM, TunedLPADMM, PlainLPADMM, ConvexLPADMM]
    return [*lpadmm, SDP, SCS, QICS, Splitting, InteriorPoint, ProductKets, Auto]
