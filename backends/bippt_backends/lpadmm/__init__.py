"""LPADMM: the linearised proximal ADMM of Fan, Han and Chen. Start reading at `plain`."""

from bippt_backends.lpadmm.convex_variant import ConvexLPADMM
from bippt_backends.lpadmm.plain import PlainLPADMM

__all__ = ["ConvexLPADMM", "PlainLPADMM"]
