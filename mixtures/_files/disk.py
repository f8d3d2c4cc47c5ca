"""Reading a file of bounded size, and replacing one in a single step."""

import errno
import os
import secrets
import stat
import time
from contextlib import suppress

from mixtures._input import limits

_BYTES_AT_ONCE = 1 << 20
# Windows cannot replace a file while a reader or a virus scanner holds it, which is seldom for
# long. These are the seconds between attempts.
_PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0) if os.name == "nt" else ()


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
        _write_beside(target, data, _existing(target))
    except OSError as error:
        if error.errno is None:
            raise
        # The temporary file's name would mean nothing to the caller.
        raise OSError(error.errno, error.strerror, path) from None


def _existing(target: str) -> os.stat_result | None:
    try:
        old = os.stat(target)
    except FileNotFoundError:
        return None
    if stat.S_ISDIR(old.st_mode):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
    if not stat.S_ISREG(old.st_mode):
        raise ValueError("it is a device or a pipe. Pass the path of an ordinary file.")
    # Renaming needs no right to the old file, and so would override its protection.
    if not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    return old


def _copy_access(old: os.stat_result, target: str, temporary: str) -> None:
    """Give the new file the old one's group, owner, access list and mode, as far as allowed."""
    if hasattr(os, "chown"):
        # Any member may set the group, but only a privileged process the owner.
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(temporary, owner, group)
    if hasattr(os, "getxattr"):
        with suppress(OSError):
            name = "system.posix_acl_access"
            os.setxattr(temporary, name, os.getxattr(target, name))
    os.chmod(temporary, stat.S_IMODE(old.st_mode))


def _rename(temporary: str, target: str) -> None:
    for pause in _PAUSES:
        with suppress(PermissionError):
            return os.replace(temporary, target)
        time.sleep(pause)
    return os.replace(temporary, target)


def _write_beside(target: str, data: bytes, old: os.stat_result | None) -> None:
    folder = os.path.dirname(target)
    temporary = os.path.join(folder, f".{secrets.token_hex(8)}.tmp")
    try:
        with open(temporary, "xb") as file:
            if old is not None:
                _copy_access(old, target, temporary)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        _rename(temporary, target)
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
