"""Reading states from files.

A reader for each family of formats lists the arrays in a file from their headers. The loader
then reads the selected ones, finds the layout in which they hold states, and names those.
"""

from bippt_bench.reading.layouts import Form
from bippt_bench.reading.loader import load

__all__ = ["Form", "load"]
