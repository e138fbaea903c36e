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


def test_datasets_of_array_type(rhos, holds):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("one", (), np.dtype((complex, (8, 8))))[()] = rhos[0]
        file.create_dataset("two", (2,), np.dtype((complex, (8, 8))))[...] = rhos[1:3]
    holds("a.h5", rhos[:3])


@pytest.mark.parametrize("dims", ["2,4", np.bytes_("[2 4]"), ["2", "4"]])
@pytest.mark.parametrize("as_attribute", [False, True])
def test_dims_as_a_string(dims, as_attribute, rho, holds):
    with h5py.File("a.h5", "w") as file:
        file["rho"] = rho
        (file["rho"].attrs if as_attribute else file)["dims"] = dims
    assert holds("a.h5", [rho])[0].dims == (2, 4)


def test_a_damaged_heap_of_strings_does_not_hang(rho, refused):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("rho", data=rho).attrs["dims"] = "2,4"
    content = bytearray(Path("a.h5").read_bytes())
    free = content.index(b"GCOL") + 40  # the object after the string
    content[free : free + 16] = bytes(16)
    Path("a.h5").write_bytes(content)
    refused("a.h5", "damaged")


@pytest.mark.parametrize(
    "attributes", [{"dims": "qubit, ququart"}, {"localDims": [2, 4]}, {"dA": 2, "dB": 4}]
)
def test_dims_that_are_not_read_are_not_dropped(attributes, rho, holds, refused):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("rho", data=rho).attrs.update(attributes)
    refused("a.h5", "may give the dims.*--dims")
    holds("a.h5", [rho], dims=(2, 4))


def test_what_may_be_a_state_is_not_dropped(rho, holds):
    with h5py.File("a.h5", "w") as file:
        file["good"], file["words"], file.attrs["rho"] = rho, rho.astype("S60"), rho
    notes = " ".join(holds("a.h5", [rho])[0].notes)
    assert all(f"passed over a.h5:{name}" in notes for name in ("words", "rho"))


def test_the_dims_of_a_part_are_those_of_the_whole(rho, holds):
    with h5py.File("a.h5", "w") as file:
        for name, part in (("rho_re", rho.real), ("rho_im", rho.imag)):
            file.create_dataset(name, data=part).attrs["dims"] = [4, 2]
    assert holds("a.h5", [rho])[0].dims == (4, 2)


def test_names_that_are_not_utf8_do_no_harm(rho, holds):
    name = "Größe".encode("latin-1")
    with h5py.File("a.h5", "w") as file:
        file[name], file.attrs[name] = [1, 2], 3
        file.create_group(b"M\xe4rz")["rho"] = rho
    holds("a.h5", [rho])
