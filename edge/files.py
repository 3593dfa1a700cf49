"""Files that appear whole or not at all, even across a power cut."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def atomic_writer(path: Path, mode: int = 0o666) -> Iterator[BinaryIO]:
    """A file that replaces `path` when the block ends well, and leaves no trace when it does not."""
    if path.is_char_device() or path.is_fifo():  # /dev/stdout and the like must be written to, not replaced
        with path.open("wb") as stream:
            yield stream
        return
    partial = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        with os.fdopen(os.open(partial, os.O_RDWR | os.O_CREAT | os.O_EXCL, mode), "w+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        if error.filename not in (None, str(partial)):
            raise
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        if partial.exists():
            partial.unlink()
    sync_folder(path.parent)


def write_atomically(path: Path, content: bytes, mode: int = 0o666) -> None:
    with atomic_writer(path, mode) as file:
        file.write(content)


def sync_folder(folder: Path) -> None:
    """Make the folder's list of names durable: a new or renamed file can vanish in a power cut until then."""
    if os.name != "posix":
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
