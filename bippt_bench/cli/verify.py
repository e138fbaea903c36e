"""The command that rechecks certificates."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from bippt_bench import load_and_verify
from bippt_bench.cli import counts_texts
from bippt_bench.cli.console import say
from bippt_bench.judge.certificate_file import Unproved
from bippt_bench.judge.measures import MEASURES
from bippt_bench.judge.state_certificates import Claim
from bippt_bench.text import counted, interval, number

if TYPE_CHECKING:
    from bippt_bench.counts.testing.counts_certificates import Finding


def verify(
    file: Annotated[Path, Argument(metavar="CERTIFICATE.npz")],
    exact: Annotated[bool, Option("--exact", help="Leave no room for rounding.")] = False,
) -> None:
    """Recheck a certificate with no solver. Exit with 1 if it does not prove what it states."""
    try:
        claim = load_and_verify.verify(file, exact)
    except Unproved as fault:
        say(f"{file}: NOT VALID: {fault}")
        raise typer.Exit(1) from None
    if not isinstance(claim, Claim):
        _explain(file, claim)
        if exact:
            say("The stakes are valid in ball arithmetic. The p-value is summed in floating point.")
        return
    say(f"{file}: valid, for the state {claim.name} ({counts_texts.size(claim.dims)})")
    measure, bounds = MEASURES[claim.measure], interval(claim.lower, claim.upper)
    if claim.verdict:
        say(f"  verdict   {claim.verdict}: {measure.meaning(claim.verdict, len(claim.dims))}")
    say(f"  {claim.measure:8}  {bounds}")
    if claim.settings:
        say(f"  It is about the statistics of {', '.join(claim.settings)} alone.")
    if claim.allowance:
        say(f"  It states that the state is known only to within {number(claim.allowance, 2)}.")
    if exact:
        say("  Both bounds hold in ball arithmetic, with no room for rounding.")


def _explain(file: Path, found: "Finding") -> None:
    shots, size = counted(found.shots, "shot"), counts_texts.size(found.dims)
    say(f"{file}: valid, for the {shots} of {found.name} ({size})")
    counts_texts.say_figures(found)
    say("  It carries these notes:")
    for text in found.notes:
        if text != found.misfit:
            say(f"  - {text}")
    say(
        "A certificate cannot show that its stakes were chosen without looking ahead, nor that its "
        f"counts are the laboratory's. For that, run `bippt certify --seed {found.seed}` on the "
        "counts, with the same --systematic and other options. Nothing can show that a target, the "
        "seed or the parties were chosen before the outcomes were seen."
    )
