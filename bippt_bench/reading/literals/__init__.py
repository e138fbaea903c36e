"""Arrays as Python, MATLAB, Julia and Mathematica write them, worked out and never run.

`preprocessing` strips comments and lifts out the plain lists, `statements` takes what is left a
statement at a time, `parsing` parses an expression, and `evaluation` gives its value.
"""

from bippt_bench.reading.literals.numerals import number
from bippt_bench.reading.literals.statements import Title, read_literals

__all__ = ["Title", "number", "read_literals"]
