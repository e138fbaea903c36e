"""A file that is opened once, and whose kind is told from its first bytes."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from enum import Enum, auto
from functools import cached_property
from pathlib import Path
from typing import IO, Any, Self
from zipfile import ZipFile

from bippt_bench.errors import InputError
from bippt_bench.reading.arrays import PICKLE, Found, check_bytes
from bippt_bench.reading.formats.hdf5 import CheckedFile, read_hdf5
from bippt_bench.reading.formats.matlab import read_v4, read_v5, v4_order
from bippt_bench.reading.formats.numpy_files import read_array, read_npz
from bippt_bench.reading.formats.text_files import read_text
from bippt_bench.reading.formats.workbooks import INDEX, Sheet, read_sheets, read_workbook
from bippt_bench.reading.text_decoding import decimals_shown, decode, tidy

HEAD_BYTES = 2**16  # enough to recognise a table
_HDF5 = b"\x89HDF\r\n\x1a\n"
_PICKLES = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05", b"cnumpy", b"(dp0", b"(lp0")
_COMPRESSED = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
_REFUSED: dict[bytes | tuple[bytes, ...], str] = {  # by how they start
    b"\xd0\xcf\x11\xe0": "this is an old or encrypted workbook. Save it as .xlsx or CSV.",
    b"Octave-1-": "this is Octave's own binary format. Save it with save -v7.",
    _PICKLES: PICKLE,
    _COMPRESSED: "the file is compressed. Unpack it first.",
    b"version https://git-lfs": "this is a Git LFS pointer, not the data. Run git lfs pull.",
}


class Kind(Enum):
    NPY = auto()
    NPZ = auto()
    WORKBOOK = auto()
    HDF5 = auto()
    MATLAB_4 = auto()
    MATLAB_5 = auto()  # and versions 6 and 7
    TEXT = auto()


class OpenedFile:
    """A file's kind, and its text or container, for the readers of states and of counts.

    Each is worked out when first asked for, and kept until the `with` block ends. So a file that
    cannot be read raises in the reader that asks, which adds its name and its own advice.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = path.name or str(path)
        self._handles = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._handles.close()

    @cached_property
    def kind(self) -> Kind:
        head = self._head
        if head.startswith(b"\x93NUMPY"):
            return Kind.NPY
        if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return Kind.WORKBOOK if INDEX in self.archive.namelist() else Kind.NPZ
        if head.startswith(b"MATLAB 7.3 MAT") or self._has_hdf5_signature():
            return Kind.HDF5
        for signatures, refusal in _REFUSED.items():
            if head.startswith(signatures):
                raise InputError(refusal)
        if head.startswith(b"MATLAB 5.0 MAT") or head[124:128] in (b"\0\1IM", b"\1\0MI"):
            return Kind.MATLAB_5
        if v4_order(head):
            return Kind.MATLAB_4
        if self._decoded is None:
            raise InputError(
                "this is not a format that can be read. Save it as .npy, HDF5, .mat, JSON or CSV."
            )
        return Kind.TEXT

    @cached_property
    def arrays(self) -> list[Found]:
        """The arrays of numbers in it, and whatever may be one but cannot be read."""
        match self.kind:
            case Kind.NPY:
                return list(read_array((), self.rewound))
            case Kind.NPZ:
                return list(read_npz(self.archive, self.rewound))
            case Kind.WORKBOOK:
                return list(read_workbook(self.sheets))
            case Kind.HDF5:
                return list(read_hdf5(self.hdf5, self._head))
            case Kind.MATLAB_4:
                return list(read_v4(self._content()))
            case Kind.MATLAB_5:
                return list(read_v5(self._content()))
            case Kind.TEXT:
                return list(read_text(self.text))

    @cached_property
    def size(self) -> int:
        return os.fstat(self._stream.fileno()).st_size

    @property
    def is_short(self) -> bool:
        """Whether `first_text` is all of it."""
        return len(self.text) <= HEAD_BYTES

    @property
    def first_text(self) -> str:
        """The start of the text, which may end within a line."""
        return self.text[:HEAD_BYTES]

    @cached_property
    def text(self) -> str:
        return tidy(self._decoded or "")

    @cached_property
    def decimals(self) -> int:
        """How many its numbers were printed with, or 0 if it is no text."""
        return decimals_shown(self.text) if self.kind is Kind.TEXT else 0

    @cached_property
    def archive(self) -> ZipFile:
        return self._handles.enter_context(ZipFile(self._stream))

    @cached_property
    def sheets(self) -> list[Sheet]:
        return list(read_sheets(self._stream, self.archive))

    @cached_property
    def hdf5(self) -> Any:
        """The `h5py.File`. It is given our descriptor, since HDF5 cannot open a locked file."""
        import h5py

        checked = self._handles.enter_context(CheckedFile(self._stream.fileno(), closefd=False))
        return self._handles.enter_context(h5py.File(checked))

    @contextmanager
    def rewound(self) -> Iterator[IO[bytes]]:
        """The bytes from their start, for a library that would otherwise open the path."""
        self._stream.seek(0)
        yield self._stream

    @cached_property
    def _stream(self) -> IO[bytes]:
        path = self.path
        try:
            if path.is_dir():
                raise InputError("this is a folder. Give one of the files in it.")
            if path.exists() and not path.is_file():
                raise InputError("this is a pipe or a device. Save the state in a file first.")
            return self._handles.enter_context(path.open("rb"))
        except FileNotFoundError:
            raise InputError(f"there is no such file in {path.parent}/. Check the path.") from None
        except UnicodeEncodeError:
            raise InputError("your locale cannot spell its name. Set PYTHONUTF8=1.") from None
        except OSError as error:
            raise InputError(
                f"it cannot be opened ({error.strerror}). Check its path and permissions."
            ) from None

    @cached_property
    def _head(self) -> bytes:
        with self.rewound() as stream:
            return stream.read(HEAD_BYTES)

    @cached_property
    def _decoded(self) -> str | None:
        return decode(self._content())

    def _content(self) -> bytes:
        check_bytes(self.size)
        with self.rewound() as stream:
            return stream.read()

    def _has_hdf5_signature(self) -> bool:
        """The signature stands at the start, or after a block of 512, 1024, … bytes."""
        for offset in (0, *(2**power for power in range(9, self.size.bit_length()))):
            self._stream.seek(offset)
            if self._stream.read(len(_HDF5)) == _HDF5:
                return True
        return False
