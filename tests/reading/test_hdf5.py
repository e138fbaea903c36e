from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import sparse


def record(array):
    return np.rec.fromarrays([array.real, array.imag], names="real,imag")


def matlab(group, name, array, kind="double"):
    """Write as MATLAB does, with the axes reversed."""
    data = record(array.T) if np.iscomplexobj(array) else array.T
    dataset = group.create_dataset(name, data=data)
    if kind:
        dataset.attrs["MATLAB_class"] = np.bytes_(kind)
    return dataset


def test_groups_attributes_and_records(rhos, holds):
    with h5py.File("a.h5", "w") as file:
        file["day/a"], file["day/b"], file["other"] = rhos[0], record(rhos[1]), rhos[2]
        file["day"].attrs["dims"] = [2, 4]
        file["day/b"].attrs["dims"] = [4, 2]
        file["note"], file["nothing"] = "text", h5py.Empty("f8")
    assert [state.dims for state in holds("a.h5", rhos[:3])] == [(2, 4), (4, 2), (2, 2, 2)]
    holds("a.h5", rhos[:2], select="day")


def test_matlab_73(rhos, holds):
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        hidden = file.create_group("#refs#")
        references = [matlab(hidden, str(i), rhos[i]).ref for i in range(4)]
        matlab(file, "cell", np.array([references[:2]], h5py.ref_dtype), "cell")
        matlab(file, "many/rho", np.array([references[2:]], h5py.ref_dtype), None)
        matlab(file, "one/rho", rhos[4])
        matlab(file, "one/dims", np.array([[2.0, 4.0]]))
        columns = sparse.csc_array(rhos[5])
        group = file.create_group("sparse")
        group.attrs["MATLAB_sparse"] = np.uint64(8)
        group["data"] = record(columns.data)
        group["ir"], group["jc"] = columns.indices.astype("u8"), columns.indptr.astype("u8")
        matlab(file, "stack", np.dstack(list(rhos[6:])))
    with Path("a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    states = holds("a.mat", rhos)
    assert " ".join(state.name.removeprefix("a.mat:") for state in states) == (
        "cell[0] cell[1] many[0]/rho many[1]/rho one/rho sparse stack[0] stack[1]"
    )
    assert states[4].dims == (2, 4)


def test_cycles_end(rho, holds):
    with h5py.File("a.h5", "w") as file:
        file["group/rho"] = rho
        file["group/up"] = file["/"]
        file["soft"] = h5py.SoftLink("/soft")
        cell = matlab(file, "cell", np.empty((1, 1), h5py.ref_dtype), "cell")
        cell[0, 0] = cell.ref
    holds("a.h5", [rho])


@pytest.mark.parametrize("way", ["link", "soft link", "virtual", "storage"])
def test_other_files_are_not_followed(way, rho, refused):
    with h5py.File("other.h5", "w") as file:
        file["rho"] = rho
    rho.tofile("other.bin")
    with h5py.File("a.h5", "w") as file:
        if way == "link":
            file["rho"] = h5py.ExternalLink("other.h5", "rho")
        elif way == "soft link":
            file["out"], file["rho"] = h5py.ExternalLink("other.h5", "/"), h5py.SoftLink("/out/rho")
        elif way == "virtual":
            layout = h5py.VirtualLayout((8, 8), complex)
            layout[:] = h5py.VirtualSource("other.h5", "rho", (8, 8))
            file.create_virtual_dataset("rho", layout)
        else:
            file.create_dataset("rho", (8, 8), complex, external=[("other.bin", 0, 1024)])
    refused("a.h5", "another file")


def test_a_damaged_number_type_does_not_crash(rho, refused):
    with h5py.File("a.h5", "w") as file:
        file["rho"] = rho
    layout = b"\x34\x0b\x00\x34"  # of a double; its exponent bias follows
    Path("a.h5").write_bytes(Path("a.h5").read_bytes().replace(layout + b"\xff", layout + b"\0", 1))
    refused("a.h5", "damaged")
