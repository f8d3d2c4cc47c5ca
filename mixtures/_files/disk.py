"""Reading a file of bounded size, and replacing one in a single step."""

import errno
import os
import secrets
import stat
from contextlib import suppress

from mixtures._input import limits

_BYTES_AT_ONCE = 1 << 20


def check_file_size(size: int) -> None:
    """Refuse a file beyond the stated limit."""
    if size > limits.MAX_FILE_BYTES:
        raise ValueError(
            f"it is too large: it has at least {size:,} bytes, but the limit for a model file is "
            f"{limits.MAX_FILE_BYTES:,}."
        )


def read(path: str) -> bytes:
    """The file's content. A pipe does not tell its size, so it is also counted on the way."""
    with open(path, "rb") as file:
        check_file_size(os.fstat(file.fileno()).st_size)
        pieces, size = [], 0
        while piece := file.read(_BYTES_AT_ONCE):
            size += len(piece)
            check_file_size(size)
            pieces.append(piece)
    return b"".join(pieces)


def replace(path: str, data: bytes) -> None:
    """Give the file this content, or leave it as it was. A symbolic link stays a link."""
    try:
        target = os.path.realpath(path)
        if path.endswith(("/", os.sep)):
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        _write_beside(target, data, _existing_mode(target))
    except OSError as error:
        if error.errno is None:
            raise
        # The temporary file's name would mean nothing to the caller.
        raise OSError(error.errno, error.strerror, path) from None


def _existing_mode(target: str) -> int | None:
    try:
        mode = os.stat(target).st_mode
    except FileNotFoundError:
        return None
    if stat.S_ISDIR(mode):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
    if not stat.S_ISREG(mode):
        raise ValueError("it is a device or a pipe. Pass the path of an ordinary file.")
    # Renaming needs no right to the old file, and so would override its protection.
    if not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    return stat.S_IMODE(mode)


def _write_beside(target: str, data: bytes, mode: int | None) -> None:
    folder = os.path.dirname(target)
    temporary = os.path.join(folder, f".{secrets.token_hex(8)}.tmp")
    try:
        with open(temporary, "xb") as file:
            if mode is not None:
                os.chmod(temporary, mode)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except BaseException:
        with suppress(OSError):
            os.unlink(temporary)
        raise
    # This makes the new name durable, where the system can open a folder.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
