"""Which reader a file needs, told from its first bytes."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from zipfile import ZipFile

from bippt_bench.errors import InputError
from bippt_bench.reading.arrays import PICKLE, Found, check_bytes
from bippt_bench.reading.formats.hdf5 import read_hdf5
from bippt_bench.reading.formats.matlab import read_v4, read_v5, v4_order
from bippt_bench.reading.formats.numpy_files import read_npy, read_npz
from bippt_bench.reading.formats.text_files import read_text
from bippt_bench.reading.formats.workbooks import INDEX, read_workbook

HDF5 = b"\x89HDF\r\n\x1a\n"
PICKLES = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05", b"cnumpy", b"(dp0", b"(lp0")
COMPRESSED = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")


def contents(path: Path, files: ExitStack) -> Iterator[Found]:
    """The arrays in a file. They can be read until `files` is closed."""
    head = _head(path)
    if head.startswith(b"\x93NUMPY"):
        return read_npy(path)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = files.enter_context(ZipFile(path))
        return read_workbook(path, archive) if INDEX in archive.namelist() else read_npz(archive)
    if head.startswith(b"MATLAB 7.3 MAT") or _is_hdf5(path):
        return read_hdf5(path, head, files)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or encrypted workbook. Save it as .xlsx or CSV.")
    if head.startswith(b"Octave-1-"):
        raise InputError("this is Octave's own binary format. Save it with save -v7.")
    if head.startswith(PICKLES):
        raise InputError(PICKLE)
    if head.startswith(COMPRESSED):
        raise InputError("the file is compressed. Unpack it first.")
    if head.startswith(b"version https://git-lfs"):
        raise InputError("this is a Git LFS pointer, not the data. Run git lfs pull.")
    check_bytes(path.stat().st_size)
    if head.startswith(b"MATLAB 5.0 MAT") or head[124:128] in (b"\0\1IM", b"\1\0MI"):
        return read_v5(path.read_bytes())
    return (read_v4 if v4_order(head) else read_text)(path.read_bytes())


def _head(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError("this is a folder. Give one of the files in it.")
        if path.exists() and not path.is_file():
            raise InputError("this is a pipe or a device. Save the state in a file first.")
        with path.open("rb") as file:
            return file.read(128)
    except FileNotFoundError:
        raise InputError(f"there is no such file in {path.parent}/. Check the path.") from None
    except OSError as error:
        raise InputError(
            f"it cannot be opened ({error.strerror}). Check its path and permissions."
        ) from None


def _is_hdf5(path: Path) -> bool:
    """The signature stands at the start, or after a block of 512, 1024, … bytes."""
    with path.open("rb") as file:
        for offset in (0, *(2**power for power in range(9, path.stat().st_size.bit_length()))):
            file.seek(offset)
            if file.read(len(HDF5)) == HDF5:
                return True
    return False
