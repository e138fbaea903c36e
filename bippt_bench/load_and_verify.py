"""`bb.load` and `bb.verify`, which must first tell whether a file is about a matrix or counts."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from bippt_bench.errors import BackendError, InputError, TooLarge, summary, unknown
from bippt_bench.judge import certificate_file
from bippt_bench.judge.certificate_file import Unproved
from bippt_bench.judge.state_certificates import Claim, check_claim
from bippt_bench.physics.states import State, check_spins
from bippt_bench.reading.array_forms import Form
from bippt_bench.reading.arrays import selection
from bippt_bench.reading.find_states import Reading, find_states
from bippt_bench.reading.opened_file import OpenedFile

if TYPE_CHECKING:
    from bippt_bench.counts.testing.counts_certificates import Finding


def load(
    path: str | os.PathLike[str],
    select: str | None = None,
    dims: Sequence[int] | None = None,
    normalize: bool = False,
    form: Form | None = None,
    imaginary: str | os.PathLike[str] | None = None,
    spins: int | None = None,
) -> list[State]:
    """Every state in a NumPy, HDF5, MATLAB, JSON, Excel or text file, named by where it lay.

    `select` narrows them to one group, array or member of a stack, such as `"runs/rho[3]"`.
    `dims` overrides any stored dims, `normalize` rescales to trace 1, and `form` says how the
    numbers are laid out where they can be read in two ways. `imaginary` is a second file, with the
    imaginary parts. `spins` says that they describe so many qubits in the basis of total spin.
    Any fault raises `InputError`.
    """
    from bippt_bench.counts.reading.files.find_counts import holds_counts

    path = Path(path)
    if spins is not None:
        check_spins(spins, dims)
    name = path.name or str(path)
    request = Reading(name, selection(select, path.name), dims, normalize, form, spins)
    if form not in (None, *get_args(Form)):
        raise InputError(f"{request.file}: {unknown('form', str(form), get_args(Form))}")
    with OpenedFile(path) as file:
        if not request.select and holds_counts(file):
            raise InputError(
                f"{request.file}: this holds measurement counts, not a matrix. "
                "Use bippt certify, or in Python bb.load_counts and bb.certify."
            )
        return find_states(file, imaginary, request)


def verify(path: str | os.PathLike[str], exact: bool = False) -> "Claim | Finding":
    """What a certificate states. Raises `Unproved` unless its arrays prove that, with no solver.

    With `exact`, its inequalities must also hold in ball arithmetic, with no room for rounding.
    """
    from bippt_bench.counts.testing.counts_certificates import check_ledger

    arrays = certificate_file.read(Path(path))
    try:
        return (check_ledger if arrays.get("kind") == "counts" else check_claim)(arrays, exact)
    except TooLarge as error:
        raise InputError(f"{path}: {error}") from None
    except KeyError:
        raise certificate_file.incomplete(Path(path)) from None
    except (ValueError, TypeError, IndexError, BackendError) as error:
        raise Unproved(f"its arrays do not fit together. {summary(error)}") from None
