"""What to say of an array that gives no state. An option is named only after it has worked."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import get_args

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.dims import DimsNeeded
from bippt_bench.physics.states import State, may_be_populations
from bippt_bench.reading.array_forms import (
    SAMPLE,
    SMALLEST,
    Arrangement,
    Form,
    arrangements,
    choose,
)


def shapeless(array: Array, form: Form | None, dims: Sequence[int] | None, normalize: bool) -> str:
    """Why no arrangement was found."""
    shape = " × ".join(map(str, array.shape))
    if form:
        remedy = other_forms(array, form, dims, normalize) or " Check the shape of the array."
        return f"its shape, {shape}, does not fit --form {form}.{remedy}"
    if not np.isfinite(array).all():
        index = ", column ".join(str(i + 1) for i in np.argwhere(~np.isfinite(array))[0][-2:])
        return f"the entry in row {index} is NaN or infinite. Correct it."
    options = [x for x in arrangements(array.squeeze()) if x.rank == 2 and x.size >= SMALLEST]
    if options:
        nearest = min(options, key=_asymmetry)
        seems = f"{nearest.description()}, but is not Hermitian with trace 1. Check its entries"
    elif array.ndim == 2 and abs(array.shape[0] - array.shape[1]) <= 2:
        seems = "a matrix with a row or a column too few or too many. Make it square"
    else:
        seems = "neither square matrices nor unit kets. Save one of those"
    advice = other_forms(array, form, dims, normalize)
    return f"with its shape of {shape} it seems to be {seems}.{advice}"


def _asymmetry(option: Arrangement) -> float:
    first = option.member(next(option.indices()))
    return float(np.linalg.norm(first - first.conj().T) / (np.linalg.norm(first) or np.nan))


def other_forms(
    array: Array, tried: Form | None, dims: Sequence[int] | None, normalize: bool
) -> str:
    """A sentence for each of the first few ways of asking that do give states."""
    return "".join(islice(_working(array, tried, dims, normalize), 3))


def _working(
    array: Array, tried: Form | None, dims: Sequence[int] | None, normalize: bool
) -> Iterator[str]:
    seen: list[Arrangement] = []
    for form in (None, *get_args(Form)):
        if form == tried:
            continue
        for rescale in sorted({normalize, True}):
            with suppress(InputError):
                option = choose(array, form, rescale)
                if not option or any(map(option.same_as, seen)):
                    break
                # Any numbers at all can be rescaled into kets, so that shows nothing.
                is_idle = option.rank == 1 and rescale and not (option.fit() or _is_narrow(array))
                if is_idle or not _gives_states(option, dims, rescale):
                    continue
                seen.append(option)
                advice = f"give --form {form}" if form else "leave out --form"
                if rescale and not normalize:
                    advice += " and give --normalize"
                first = option.member(next(option.indices()))
                doubt = ", and not populations" * (option.rank == 1 and may_be_populations(first))
                yield f" If it is {option.description()}{doubt}, {advice}."
                break


def _is_narrow(array: Array) -> bool:
    return array.ndim == 2 and 2 * min(array.shape) <= max(array.shape)


def _gives_states(option: Arrangement, dims: Sequence[int] | None, normalize: bool) -> bool:
    try:
        for index in islice(option.indices(), SAMPLE if option.size <= 256 else 1):
            State(option.member(index), dims or option.dims, normalize=normalize)
    except DimsNeeded:  # which is asked next
        return bool(option.fit(any_trace=normalize))
    except InputError:
        return False
    return True
