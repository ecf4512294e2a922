"""The file that holds a saved result: a zip of one JSON header and plain `.npy` arrays."""

import io
import json
import math
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from jsvar.analysis.state.disk import Location, checked_path
from jsvar.analysis.state.disk import write as write
from jsvar.errors import InputError

VERSION = 2
_HEADER = "jsvar.json"

Arrays = dict[str, np.ndarray]


def pack(header: Mapping[str, Any], arrays: Mapping[str, Any]) -> bytes:
    """The same result always gives the same bytes."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        text = json.dumps({"format": "jsvar", "version": VERSION, **header}, indent=1)
        archive.writestr(zipfile.ZipInfo(_HEADER), text)
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.array(array, order="C"), allow_pickle=False)
    return stream.getvalue()


def read(path: Location) -> tuple[dict[str, Any], Arrays]:
    try:
        content = checked_path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    foreign = InputError(f"{path} is not a result saved by jsvar")
    if not b"PK\x03\x04".startswith(content[:4]):
        raise foreign
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if _HEADER not in archive.namelist():
                raise foreign
            header = json.loads(archive.read(_HEADER))
            if header["version"] > VERSION:
                raise InputError(
                    f"{path} has format version {header['version']}, from a newer jsvar; this one "
                    f"reads up to version {VERSION}. Upgrade jsvar."
                )
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            return header, {name[:-4]: _array(archive.read(name)) for name in names}
    except InputError:
        raise
    except Exception as error:  # Damage can surface as nearly any error of zip, zlib or NumPy.
        raise damaged(path, error) from None


def damaged(path: Location, error: Exception) -> InputError:
    return InputError(f"{path} is truncated or damaged ({type(error).__name__}: {error})")


def _array(content: bytes) -> np.ndarray:
    """Numbers only, and no more of them than the bytes hold, whatever the header claims."""
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "biuf":
        raise ValueError(f"an array of {dtype}")
    flat = np.frombuffer(content, dtype, math.prod(shape), stream.tell())
    return flat.reshape(shape, order="F" if fortran else "C")
