"""What certificates of both kinds share: the file, and the way that a check fails."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bippt_bench.errors import InputError, naming
from bippt_bench.own_files import Output
from bippt_bench.physics.cuts import Array

FORMAT = 5
IN_EVERY_FORMAT = ("format", "name", "verdict", "lower", "dims")
MAX_BYTES = 2**31
SLACK = 1e-10  # another machine rounds differently, and the judge adds its margins once more


class Unproved(Exception):
    """A certificate does not prove what it states."""


def require(holds: bool | np.bool_, otherwise: str) -> None:
    if not holds:
        raise Unproved(otherwise)


def write(path: Path, kind: str, arrays: Mapping[str, Any]) -> None:
    CERTIFICATE.claim(path)
    with naming(path), path.open("wb") as file:  # given a name, NumPy would add a suffix
        np.savez_compressed(file, format=FORMAT, kind=kind, **arrays)


def _is_certificate(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return {f"{name}.npy" for name in IN_EVERY_FORMAT} <= set(archive.namelist())


CERTIFICATE = Output("a certificate", _is_certificate)


def read(path: Path) -> dict[str, Array]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(f"{path}: it unpacks to more than 2 GiB, so it is not read.")
        with np.load(path) as stored:
            if stored["format"] > FORMAT:
                raise InputError(f"{path} has format {stored['format']}. Upgrade bippt-bench.")
            return dict(stored)
    except (InputError, FileNotFoundError, PermissionError):
        raise
    except Exception:  # NumPy, zipfile and zlib each have their own ways to fail on damage
        raise incomplete(path) from None


def incomplete(path: Path) -> InputError:
    return InputError(
        f"{path} is not a whole certificate. Write one with the option --certificate of "
        "`bippt solve`, `threshold`, `negativity` or `certify`."
    )
