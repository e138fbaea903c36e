"""The JSON of the Kwiat group's Quantum-Tomography package, which has a row for each projector."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from bippt_bench.counts.reading.context import ReadingContext
from bippt_bench.counts.reading.files.unchecked_counts import CountSet, projectors
from bippt_bench.counts.tally import Tally, check_repeats, fields_of
from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array
from bippt_bench.reading.arrays import Place

_KNOWN = {
    *("n_qubits", "n_detectors_per_qubit", "n_measurements_per_qubit", "measurement_states"),
    *("data", "crosstalk", "relative_efficiency", "coincidence_window"),
    *("basis", "counts", "integration_time", "relative_intensity", "detectors_used"),
}


def read_kwiat(document: Mapping[str, Any], place: Place) -> CountSet:
    keys = [key for part in (document, *document["data"]) if isinstance(part, dict) for key in part]
    return CountSet(place, partial(_tally, document), [key for key in keys if key not in _KNOWN])


def _tally(document: Mapping[str, Any], context: ReadingContext) -> Tally:
    rows, states = document["data"], document["measurement_states"]
    try:
        named = {k: [complex(str(z).replace(" ", "")) for z in ket] for k, ket in states.items()}
        kets = [[named[name] for name in row["basis"]] for row in rows]
        parties = document.get("n_qubits", len(kets[0]))
        # The counts of a row run from the singles up to the coincidences of all.
        shapes = {(len(row["basis"]), len(row["counts"])) for row in rows}
        times = np.array([row.get("integration_time", 1) for row in rows], float)
        intensities = np.array([row.get("relative_intensity", 1) for row in rows], float)
        crosstalk = np.atleast_2d(np.array(document.get("crosstalk", 1), float))
        efficiency = np.atleast_2d(np.array(document.get("relative_efficiency", 1), float))
        window = np.array(document.get("coincidence_window", 0), float)
        counts = [row["counts"][-1] for row in rows]
    except (AttributeError, LookupError, TypeError, ValueError):
        raise InputError(
            "each row of data needs counts, and a basis whose names are kets in "
            "measurement_states; times and the like must be numbers. Mend it."
        ) from None
    if parties != len(kets[0]) or shapes != {(parties, 2 ** len(kets[0]) - 1)}:
        raise InputError(
            "with n_qubits = n, each row needs a basis of n names and 2ⁿ − 1 counts, from the "
            "singles to the n-fold coincidences. Mend it."
        )
    _check_rows(rows, kets)
    _check_detectors(crosstalk, efficiency)
    _check_exposures(times, intensities)
    if np.ptp(times):
        context.note("the rows were weighted by integration_time, unlike in Quantum-Tomography.")
    if window.any():
        context.note("accidental coincidences were not subtracted, and count as part of the state.")
    if np.ptp(intensities):
        context.note("each row's time was multiplied by its relative_intensity, taken as exact.")
    return projectors(kets, counts, times * intensities)(context)


def _check_rows(rows: Sequence[Mapping[str, Any]], kets: Sequence[Any]) -> None:
    for key in ("integration_time", "relative_intensity"):
        if len({key in row for row in rows}) > 1:
            raise InputError(f"only some rows have {key}. Give it for all or none.")
    others = [{key: row[key] for key in row if key not in _KNOWN} for row in rows]
    check_repeats([str(row) for row in kets], fields_of(others))


def _check_detectors(crosstalk: Array, efficiency: Array) -> None:
    if not _is_identity(crosstalk):
        raise InputError(
            "its crosstalk is not applied. Remove it, and allow for it by --systematic."
        )
    if np.ptp(efficiency) and not _is_identity(efficiency):  # its examples' way of saying "none"
        raise InputError(
            "its relative_efficiency is not applied. Remove it, and multiply each row's "
            "relative_intensity by the efficiency of that row's detectors."
        )


def _check_exposures(times: Array, intensities: Array) -> None:
    if np.ptp(times) and np.ptp(intensities):
        raise InputError(
            "both integration_time and relative_intensity vary. Quantum-Tomography divides by "
            "relative_intensity alone, so that may already include the times. If it does, keep "
            "it and remove integration_time; if not, keep their product as relative_intensity."
        )


def _is_identity(matrices: Any) -> bool:
    rows, columns = matrices.shape[-2:]
    return bool(rows == columns and (matrices == np.eye(rows)).all())
