"""The one place that knows how earlier releases stored the certificate of a state."""

import numpy as np

from bippt_bench.judge.certificate_file import require
from bippt_bench.judge.measures import DEFAULT
from bippt_bench.judge.mixture_and_witness import OF_WITNESS
from bippt_bench.layouts.find_structure import described
from bippt_bench.layouts.total_spin import TotalSpin
from bippt_bench.physics.cuts import Array, Cut
from bippt_bench.physics.hermitian import encode
from bippt_bench.physics.total_spin import pattern_counts

LAYOUT = ("blocks", "classes", "cuts", "stabilisers", "period", "all_sectors", "discounts")


def upgrade(stored: dict[str, Array]) -> dict[str, Array]:
    """A certificate of any format as one of today's."""
    arrays = {"measure": np.array(DEFAULT), "settings": np.array([], str)} | stored
    if arrays["format"] >= 5:
        return arrays
    if arrays["measure"] == DEFAULT:
        by_tol = "ppt-mixture" if arrays["upper"] <= arrays["tol"] else "undecided"
        if arrays["verdict"] == by_tol and arrays["lower"] <= arrays["allowance"]:
            arrays["verdict"] = np.array(None)  # which leaves it to the bounds
    if "period" in arrays:
        arrays |= {"all_sectors": np.array(True), "discounts": np.array(True)}
    # Both proofs shared one layout, in which a multiplier equal to the witness meant an idle cut.
    dims, names = tuple(arrays["dims"].tolist()), ("sigma", "witness", "q")
    real = not any(np.iscomplexobj(arrays[name]) for name in names)
    arrays |= {name: arrays[name].astype(float if real else complex) for name in names}
    layout = described(dims, real, arrays)
    if isinstance(layout, TotalSpin):
        arrays |= _in_sectors(layout, arrays)
    if "root" in arrays:
        arrays["root"] = arrays["witness_root"] = layout.written(layout.pack(arrays["root"]))
    if "ket" in arrays or not arrays["witness"].any():
        del arrays["witness"]
        return arrays
    arrays |= {OF_WITNESS + name: arrays[name] for name in LAYOUT if name in arrays}
    if arrays["q"].shape[1:] == arrays["witness"].shape and "period" not in arrays:
        is_own = (arrays["q"] != arrays["witness"]).any(axis=1)
        arrays |= {"q": arrays["q"][is_own], f"{OF_WITNESS}cuts": arrays["cuts"][is_own]}
    return arrays | {"shift": np.array(0.0)}


def _in_sectors(layout: TotalSpin, arrays: dict[str, Array]) -> dict[str, Array]:
    """A matrix had an entry for each pair of patterns that exist, in rising order."""

    def converted(entries: Array, cut: Cut) -> Array:
        sides = (pattern_counts(m).ravel() > 0 for m in (len(cut), len(layout.dims) - len(cut)))
        exists = np.outer(*sides)
        count, table = np.count_nonzero(exists), np.zeros(exists.shape)
        require(
            len(entries) >= count and not entries[count:].any(), "it does not match the blocks."
        )
        table[exists] = encode(entries[:count])
        return layout.from_patterns(table, cut)

    sigma, q = (
        layout.stacked([converted(*pair) for pair in zip(arrays[name], layout.cuts, strict=True)])
        for name in ("sigma", "q")
    )
    found = {
        "sigma": layout.as_components(sigma),
        "q": q,
        "witness": converted(arrays["witness"], ()),
    }
    return {name: layout.written(numbers) for name, numbers in found.items()}
