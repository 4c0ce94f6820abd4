"""Replace a file by a whole one, or leave it as it was."""

import errno
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from .text import FilePath, file_name


@contextmanager
def atomic_write(path: FilePath) -> Iterator[BinaryIO]:
    """Yield a draft beside `path`, which takes its place once it is complete and on the disk.

    The file keeps its mode, and its owner where the system allows. A symbolic link stays, and its target
    is replaced. A write-protected file is refused, for root too. Errors name `path`, never the draft.
    """
    name = file_name(path)
    try:
        old = _replaceable(name)
        # A pipe or a device has no content to keep, and must not give way to a plain file.
        is_stream = old is not None and not stat.S_ISREG(old.st_mode)
        with open(name, "wb") if is_stream else _draft(os.path.realpath(name), old) as file:
            yield file
    except OSError as error:
        cause = error.strerror or str(error)
        raise (OSError(error.errno, cause, name) if error.errno else OSError(f"{cause}: {name!r}")) from None


def _replaceable(name: str) -> os.stat_result | None:
    """The status of the file that is to be replaced, or None if there is none."""
    if os.path.isdir(name) or not os.path.basename(name):
        raise OSError(errno.EISDIR, "This is a folder. Give the name of a file")
    try:
        old = os.stat(name)
    except FileNotFoundError:
        if not os.path.isdir(os.path.dirname(os.path.realpath(name))):
            raise OSError(errno.ENOENT, "The file's folder does not exist. Create it first") from None
        return None
    # A rename asks the folder alone for permission, and os.access grants root everything.
    if not old.st_mode & 0o222 or not os.access(name, os.W_OK):
        raise OSError(errno.EACCES, "The file is write-protected. Make it writable, or choose another name")
    return old


@contextmanager
def _draft(target: str, old: os.stat_result | None) -> Iterator[BinaryIO]:
    draft = os.path.join(os.path.dirname(target), f".{secrets.token_hex(8)}.part")
    # The draft of a private file is private from its first byte.
    mode = 0o666 if old is None else old.st_mode & 0o777
    try:
        descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0), mode)
    except PermissionError:
        raise OSError(errno.EACCES, "The file's folder is write-protected. Choose another folder") from None
    try:
        with open(descriptor, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if old is not None:
            _inherit(draft, old)
        os.replace(draft, target)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(draft)


def _inherit(draft: str, old: os.stat_result) -> None:
    """Only root may give a file away, and some file systems have neither owners nor modes."""
    if hasattr(os, "chown"):
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(draft, owner, group)
    with suppress(OSError):
        os.chmod(draft, stat.S_IMODE(old.st_mode))
