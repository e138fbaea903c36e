"""Other people's solvers, each given its best formulation and held to the same judge."""

from bippt_backends.outside.qics import QICS
from bippt_backends.outside.scs import SCS
from bippt_backends.outside.sdp import SDP

__all__ = ["QICS", "SCS", "SDP"]
