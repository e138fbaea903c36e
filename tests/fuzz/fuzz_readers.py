"""Coverage-guided fuzzing of the readers. Any error but an InputError is a finding.

    python tests/fuzz/fuzz_readers.py CORPUS -max_total_time=1200 -rss_limit_mb=4096 -timeout=30

An empty or absent folder CORPUS is first filled with seeds. The other arguments are libFuzzer's.
"""

import base64
import io
import json
import sys
import tempfile
import traceback
import zlib
from functools import partial
from pathlib import Path

import atheris
import h5py
import numpy as np
import openpyxl
from scipy import sparse
from scipy.io import mmwrite, savemat

with atheris.instrument_imports(include=["bippt_bench"]):
    import bippt_bench as bb
    import bippt_bench.reading.literals.evaluation

RHO = np.array([[4, 0, 0, 1j], [0, 1, 0, 0], [0, 0, 1, 0], [-1j, 0, 0, 2]]) / 8
# Damage makes these decoders raise anything, which is reported as damage. Text has no such excuse.
BINARY = {"hdf5.py", "matlab.py", "numpy_files.py", "opened_file.py", "workbooks.py"}
TEXT = "text_files.py"


def _saved(save):
    save(file := io.BytesIO())
    return file.getvalue()


def _hdf5(file):
    with h5py.File(file, "w") as h5:
        h5.create_dataset("group/rho", data=[RHO, RHO], compression="gzip").attrs["dims"] = "2,2"
        h5.create_dataset("array", (), np.dtype((complex, (4, 4))))[()] = RHO


def _workbook(file):
    book = openpyxl.Workbook()
    for row in RHO:
        book.active.append(list(map(str, row)))
    book.save(file)


def _table(matrix, delimiter=" "):
    return "".join(delimiter.join(f"{z:g}" for z in row) + "\n" for row in matrix)


def seeds():
    """A small file of every kind."""
    variables = {"s": {"rho": RHO, "dims": "2,2"}, "c": np.array([RHO, "a"], object)}
    variables["sparse"] = sparse.csc_array(RHO)
    npy = _saved(lambda file: np.save(file, RHO))
    packed = {"__type__": "ndarray", "__value__": base64.b64encode(zlib.compress(npy)).decode()}
    qiskit = {"__type__": "settings", "__class__": "DensityMatrix"}
    names = [f"{part}_{i}{j}" for part in ("re", "im") for i, j in np.ndindex(4, 4)]
    bases = [a + b for a in "XYZ" for b in "XYZ"]
    return {
        "npy": npy,
        "npz": _saved(lambda file: np.savez(file, rho=RHO, dims=[2, 2])),
        "tensor": _saved(lambda file: np.save(file, RHO.reshape(2, 2, 2, 2))),
        "sparse": _saved(lambda file: sparse.save_npz(file, variables["sparse"], False)),
        "hdf5": _saved(_hdf5),
        "workbook": _saved(_workbook),
        "mat4": _saved(
            lambda file: savemat(file, {"a": RHO, "b": variables["sparse"]}, format="4")
        ),
        "mat6": _saved(lambda file: savemat(file, variables)),
        "mat7": _saved(lambda file: savemat(file, variables, do_compression=True)),
        "market-array": _saved(lambda file: mmwrite(file, RHO)),
        "market-sparse": _saved(lambda file: mmwrite(file, variables["sparse"])),
        "octave": (Path(__file__).parents[1] / "reading/files/octave.txt").read_bytes(),
        "table": "# dims: 2,2\nRun 12 of a 2x2 system\n0,1,2,3\n" + _table(RHO, ","),
        "parts": f"Re\n{_table(RHO.real)}\nIm\n{_table(RHO.imag)}".encode("utf-16"),
        "ket": "basis;re;im\n|00>;0,6;0\n|01>;0;0\n|10>;0;0\n|11>;0;0,8\n",
        "fortran": "(6.0D-1, 0.0) (0,0) (0,0) (0.0, 8.0D-1)\n",
        "display": f"x(:,:,1) =\n 1.0e-01 *\n Columns 1 through 3\n{_table(10 * RHO[:, :3])}"
        f" Column 4\n{_table(10 * RHO[:, 3:])}x(:,:,2) =\n{_table(RHO)}dims =\n 2 2\n",
        "labelled-list": "row,col,re,im\n00,00,0.5,0\n00,11,0,0.5\n11,11,0.5,0\n",
        "list": "0 0 0.5\n0 3 0.5\n3 3 0.5\n",
        "named": ",".join(names) + "\n" + _table([np.ravel([RHO.real, RHO.imag])], ","),
        "json": json.dumps({"dims": [2, 2], "re": RHO.real.tolist(), "im": RHO.imag.tolist()}),
        "qiskit": json.dumps(qiskit | {"__value__": {"data": packed, "dims": [2, 2]}}),
        "python": f"rho = np.{RHO!r}",
        "matlab": "p = 0.2;\nrho = p*eye(4)/4 + (1-p)/2*[1 0 0 1; 0 0 0 0; 0 0 0 0; 1 0 0 1];",
        "julia": "ComplexF64[0.6 + 0im, 0, 0, 4//5*im]",
        "mathematica": "{Sqrt[2/3], 0, 0, I/Sqrt[3]} (* a ket *)",
        "script": "import numpy as np\nv = np.array([1, 0, 0, 1j], dtype=complex) / 2**0.5\n"
        "rho = Qobj(np.outer(v, v.conj()).T @ np.kron(np.eye(2), np.eye(2)), dims=[[2,2],[2,2]])",
        "titled": "Run 12\nOut[3]= N[{{1/2, 0}, {0, Exp[I Pi]/2}}] // MatrixForm\nT = 20 mK\n",
        "photons": "a,b,count,time\n" + "".join(f"{a},{b},5,1\n" for a in "HVDR" for b in "HVDR"),
        "counts-json": json.dumps({basis: {"00": 6, "11": 4} for basis in bases}),
        "counts-long": "setting,outcome,count\n" + "".join(f"{b},00,6\n{b},11,4\n" for b in bases),
        "counts-wide": "setting,00,01,10,11\n" + "".join(f"{b},6,0,0,4\n" for b in bases),
        "counts-shots": "2\nX 1 Z -1\nY -1 Y -1\nZ 1 X 1\n",
    }


def write_seeds(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in seeds().items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


def _is_disguised(error):
    """Whether a fault in a parser of text was passed off as damage to the file."""
    cause = error.__cause__
    if cause is None or isinstance(cause, bb.InputError):
        return False
    if isinstance(cause.__cause__, StopIteration):  # a generator ran out of elements
        cause = cause.__cause__
    paths = [Path(frame.filename) for frame in traceback.extract_tb(cause.__traceback__)]
    files = {path.name for path in paths}
    is_library = any("h5py" in path.parts or path.parent.name == "zipfile" for path in paths)
    return TEXT in files or not (files & BINARY or is_library or "zipfile.py" in files)


def check(path, content):
    path.write_bytes(content)
    for read in (partial(bb.load, normalize=len(content) % 2 == 0), bb.load_counts):
        try:
            read(path)
        except bb.InputError as error:
            if _is_disguised(error):
                raise


if __name__ == "__main__":
    corpus = Path(sys.argv[1])
    if not any(corpus.glob("*")):
        write_seeds(corpus)
    with tempfile.TemporaryDirectory() as scratch:
        arguments = [sys.argv[0], f"-artifact_prefix={corpus}-", *sys.argv[1:]]
        atheris.Setup(arguments, lambda content: check(Path(scratch, "input"), content))
        atheris.Fuzz()
