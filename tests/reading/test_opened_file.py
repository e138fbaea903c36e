"""One opening of a file serves the readers of states and of counts."""

import builtins
import io
from contextlib import suppress

import pytest

import bippt_bench as bb
from bippt_bench.reading.opened_file import Kind, OpenedFile
from tests.support.states import INPUTS

KINDS = {
    "same/clean.npy": Kind.NPY,
    "same/with-dims.npz": Kind.NPZ,
    "same/matlab-v5.mat": Kind.MATLAB_5,
    "same/matlab-v73.mat": Kind.HDF5,
    "same/utf16.txt": Kind.TEXT,
    "same/pairs.json": Kind.TEXT,
    "field/workbook.xlsx": Kind.WORKBOOK,
    "field/rho_real.txt": Kind.TEXT,
    "counts/same/bases.npz": Kind.NPZ,
    "counts/same/long.csv": Kind.TEXT,
}


@pytest.mark.parametrize("name", KINDS)
def test_the_first_bytes_tell_the_kind(name):
    with OpenedFile(INPUTS / name) as file:
        assert file.kind is KINDS[name]


@pytest.mark.parametrize("load", [bb.load, bb.load_counts])
@pytest.mark.parametrize("name", KINDS)
def test_a_file_is_opened_once_and_closed(name, load, monkeypatch):
    streams, plain_open = [], io.open

    def recording_open(path, *args, **options):
        stream = plain_open(path, *args, **options)
        if str(path) == str(INPUTS / name):
            streams.append(stream)
        return stream

    monkeypatch.setattr(io, "open", recording_open)
    monkeypatch.setattr(builtins, "open", recording_open)
    with suppress(bb.InputError):
        load(INPUTS / name)
    assert [stream.closed for stream in streams] == [True]
