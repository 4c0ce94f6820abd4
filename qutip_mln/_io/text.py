"""From a file to its text, whatever system saved it."""

import codecs
import os

FilePath = str | os.PathLike[str]

MAX_BYTES = 64_000_000
MAX_LINES = 1_000_000

# The UTF-32 mark starts with the UTF-16 one, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BINARY_STARTS = (
    b"PK\x03\x04",
    b"\xd0\xcf\x11\xe0",
    b"\x1f\x8b",
    b"\x89HDF",
    b"\x93NUMPY",
    b"%PDF-",
    b"MATLAB 5",
)


def fault(path: str, line: int | None, cause: str) -> ValueError:
    """The error for a file that cannot be read. Lines count from 1."""
    return ValueError(f"{path}, line {line}: {cause}" if line else f"{path}: {cause}")


def file_name(path: FilePath) -> str:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name or a pathlib.Path, but it is a {type(path).__name__}.")
    return os.fspath(path)


def too_large(path: str, limit: str) -> ValueError:
    return fault(path, None, f"the file is past the limit of {limit}. Keep fewer rows, or use arrays.")


def read_text(path: str, encoding: str | None) -> str:
    """The file's text, with \\n for every kind of line end."""
    with open(path, "rb") as file:
        # A pipe reports no size, so the read is bounded as well.
        data = None if os.fstat(file.fileno()).st_size > MAX_BYTES else file.read(MAX_BYTES + 1)
    if data is None or len(data) > MAX_BYTES:
        raise too_large(path, f"{MAX_BYTES // 10**6} MB")
    text = None if data.startswith(_BINARY_STARTS) else _decode(path, data, encoding)
    if text is None or "\0" in text:
        raise fault(path, None, "this is not a text file. Export the table as CSV or plain text.")
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_LINES:
        raise too_large(path, f"{MAX_LINES:,} lines")
    return text


def _decode(path: str, data: bytes, encoding: str | None) -> str:
    stated = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    if stated is None and data[:200].count(0) > len(data[:200]) / 4:
        stated = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        return data.decode(stated or "utf-8")
    except LookupError:
        raise ValueError(f'encoding must name a codec such as "cp1253", but it is {encoding!r}.') from None
    except UnicodeDecodeError as error:
        if stated is None:
            # All code pages agree on numbers. A wrong one garbles a name or a unit, which is then refused.
            return data.decode("cp1252", errors="replace")
        line = data.count(b"\n", 0, error.start) + 1
        raise fault(path, line, f"this is not {stated} text. Save the file again as UTF-8.") from None
