"""Locks between processes. The kernel frees each when its holder dies, so none goes stale."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

from edge.errors import GaitboxError
from edge.store import Store


class ArmedError(GaitboxError):
    """The box is armed, so its models must stay as they are."""


@contextmanager
def locked(path: Path, how: int = fcntl.LOCK_EX) -> Iterator[None]:
    """Hold a `flock` on a file or folder that exists. That writes nothing, so it works on a full disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, how)
        yield
    finally:
        os.close(descriptor)


def hold_armed(store: Store) -> AbstractContextManager[None]:
    """For the runtime to hold while it is armed. Entering waits out a switch that is under way."""
    return locked(_arming(store), fcntl.LOCK_SH)


@contextmanager
def while_disarmed(store: Store) -> Iterator[None]:
    """Keep the box from being armed. Raises `ArmedError` if it is armed already."""
    with ExitStack() as stack:
        stack.enter_context(locked(_arming(store).parent))  # so that whoever holds the next lock is a runtime
        try:
            stack.enter_context(locked(_arming(store), fcntl.LOCK_EX | fcntl.LOCK_NB))
        except BlockingIOError:
            raise ArmedError("the box is armed, so no model was changed: disarm it and try again") from None
        yield


def _arming(store: Store) -> Path:
    """A folder that any box with a model has already, so that a full disk cannot keep it from being armed."""
    folder = store.root / "patients"
    folder.mkdir(parents=True, exist_ok=True)
    return folder
