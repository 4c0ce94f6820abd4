"""A zip file of one JSON document and the arrays that it refers to. Nothing in it is ever run."""

import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from .._checks import Array
from .._memory import require_memory
from .atomic import atomic_write

DOCUMENT = "modes.json"


def write_archive(path: Path, document: Any, arrays: dict[str, Array]) -> None:
    with atomic_write(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(DOCUMENT, json.dumps(document, indent=1, allow_nan=False))
        for name, array in arrays.items():
            with archive.open(name, "w", force_zip64=True) as member:
                npy.write_array(member, np.ascontiguousarray(array), (1, 0), allow_pickle=False)


def read_archive(path: Path) -> tuple[Any, dict[str, bytes]]:
    """The document and the other members, or (None, {}) for a file of another kind."""
    with path.open("rb") as file:
        start = file.read(2)
        if len(start) == 2 and start != b"PK":
            return None, {}
        try:
            with zipfile.ZipFile(file) as archive:
                if DOCUMENT not in archive.namelist():
                    return None, {}
                size = sum(member.file_size for member in archive.infolist())
                require_memory(3 * size, f"Loading {path}", "Load it on a larger machine.")
                members = {name: archive.read(name) for name in archive.namelist()}
            return json.loads(members.pop(DOCUMENT)), members
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
            raise damaged(path, error) from None


def parse_array(content: bytes) -> Array:
    """An array of plain numbers, which cannot be larger than its bytes."""
    stream = io.BytesIO(content)
    npy.read_magic(stream)
    shape, fortran_order, dtype = npy.read_array_header_1_0(stream)
    if dtype.kind not in "biufc":
        raise ValueError("an array holds something other than numbers")
    values = np.frombuffer(content, dtype, offset=stream.tell())
    return values.reshape(shape, order="F" if fortran_order else "C").astype(dtype.newbyteorder("="))


def damaged(path: Path, error: Exception) -> ValueError:
    cause = f"{error} is missing" if isinstance(error, KeyError) else error
    return ValueError(f"{path} is cut short or damaged ({cause}). Copy it again, or save the modes anew.")
