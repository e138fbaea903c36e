import json
from pathlib import Path

import numpy as np
import pytest

ENCODERS = {
    "qiskit_ibm_runtime": "RuntimeEncoder",
    "qiskit_experiments.framework": "ExperimentEncoder",
}
KET = [0.6, 0, 0, 0, 0, 0, 0, 0.8]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("package", ENCODERS)
def test_qiskit_lists_its_dims_from_the_right(package, rho, kets, holds):
    encoder = getattr(pytest.importorskip(package), ENCODERS[package])
    from qiskit.quantum_info import DensityMatrix, Statevector

    saved = {"a": DensityMatrix(rho, (2, 4)), "b": Statevector(kets[0], (4, 2)), "c": rho.tolist()}
    Path("a.json").write_text(json.dumps(saved, cls=encoder))
    states = holds("a.json", [rho, kets[0], rho])
    assert [state.dims for state in states] == [(4, 2), (2, 4), (2, 2, 2)]


def test_a_record_of_qiskit_experiments_without_that_package(holds):
    value = {"class": "Statevector", "settings": {"data": KET, "dims": [2, 4]}}
    Path("a.json").write_text(json.dumps({"__type__": "object", "__value__": value}))
    assert holds("a.json", [KET])[0].dims == (4, 2)


def test_a_record_of_qiskit_without_qiskit(holds):
    value = {"data": {"__type__": "ndarray", "__value__": KET}, "dims": [2, 4]}
    record = {"__type__": "settings", "__class__": "Statevector", "__value__": value}
    Path("a.json").write_text(json.dumps(record))
    assert holds("a.json", [KET])[0].dims == (4, 2)


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ({"psi": KET, "dims": {"A": 4, "B": 2}}, "may give the dims"),
        ({"psi": KET, "subsystem_dims": [4, 2]}, "may give the dims"),
        ({"psi": KET, "dim_A": 4, "dim_B": 2}, "may give the dims"),
        ({"psi": KET, "about": "a 4x2 system"}, "may give the dims"),
        ({"real": KET, "imag": "0 0 0 0 0 0 0 0"}, "not stored as numbers"),
        ({"real": KET, "imag": [None] * 8}, "not stored as numbers"),
        ({"rho": {"__type__": "ndarray", "__value__": "eJw="}}, "damaged"),
    ],
)
def test_nothing_that_matters_is_dropped(record, cause, refused):
    Path("a.json").write_text(json.dumps(record))
    refused("a.json", cause)


def test_other_keys_are_harmless(holds):
    record = {"psi": KET, "dim": 8, "dimension": "8", "levels": "clock", "states": ["GHZ", "W"]}
    Path("a.json").write_text(json.dumps(record))
    assert holds("a.json", [np.array(KET)])[0].notes[1:] == ()
