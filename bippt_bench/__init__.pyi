from .bench.results import Row
from .bench.run_suite import run
from .counts.reading.counts import Counts
from .counts.reading.files.find_counts import load_counts
from .counts.testing.certifying import Evidence, certify, sample
from .errors import BackendError, InputError, OutOfTime, TooLarge
from .gate.folders import compare
from .gate.review import Regression
from .judge.answer import Answer, Guarantee
from .judge.certificate_file import Unproved
from .layouts.block_spectra import Blocks
from .layouts.entries import Entries
from .layouts.layout import Layout
from .layouts.stabilisers import Stabilisers
from .layouts.total_spin import TotalSpin
from .load_and_verify import load, verify
from .physics.cuts import Array, partial_transpose, schmidt_coefficients
from .physics.dims import MAX_SIZE
from .physics.effects import Effects
from .physics.hermitian import adjoint
from .physics.states import State
from .plugins.contract import Backend, Problem, Task
from .plugins.external_backend import External
from .plugins.registry import hookimpl
from .reading.array_forms import Form
from .report.data.records import results
from .solving.bounds import Bounds, Result
from .solving.solve_matrix import negativity, problem, solve, threshold
from .thread_pool import shared

__version__: str
__all__ = [
    "MAX_SIZE",
    "Answer",
    "Array",
    "Backend",
    "BackendError",
    "Blocks",
    "Bounds",
    "Counts",
    "Effects",
    "Entries",
    "Evidence",
    "External",
    "Form",
    "Guarantee",
    "InputError",
    "Layout",
    "OutOfTime",
    "Problem",
    "Regression",
    "Result",
    "Row",
    "Stabilisers",
    "State",
    "Task",
    "TooLarge",
    "TotalSpin",
    "Unproved",
    "adjoint",
    "certify",
    "compare",
    "hookimpl",
    "load",
    "load_counts",
    "negativity",
    "partial_transpose",
    "problem",
    "results",
    "run",
    "sample",
    "schmidt_coefficients",
    "shared",
    "solve",
    "threshold",
    "verify",
]
