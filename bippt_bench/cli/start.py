"""Where the `bippt` command starts. It imports little, so as to answer Ctrl-C from the outset."""

import os
import sys

from bippt_bench import interrupts


def main() -> None:
    """Exit with 0 when done, 1 when a check or a run failed, 2 on bad input, and 130 on Ctrl-C."""
    try:
        os.environ["MPLBACKEND"] = "agg"  # figures go to files, whatever a notebook has chosen
        with interrupts.fatal():
            from bippt_bench.cli.commands import carry_out
        carry_out()
    except KeyboardInterrupt:
        sys.exit(interrupts.STATUS)
