"""The ways to stop an exoskeleton that need no runtime."""

import errno
import hashlib
import os
import socket
import time
from contextlib import suppress

from edge.control.device import Command, DeviceStatus, Posture
from edge.control.guard import REPEAT_S
from edge.errors import DeviceError
from edge.exoskeletons import is_real, open_exoskeleton
from edge.exoskeletons.protocol import Exoskeleton, ExoskeletonSettings

POLL_S = 0.01
ANSWER_S = 0.2
PATIENCE_S = 10.0  # Bluetooth can take several seconds to connect


class StopLine:
    """A socket on which anything on this machine can tell the guard to stop, and can tell it nothing else.

    Its name comes from the exoskeleton's address, so it also keeps two guards off one exoskeleton.
    """

    def __init__(self, address: str) -> None:
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        try:
            self._socket.bind(_line_name(address))
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise
            if is_real(address):  # each run has a simulated exoskeleton of its own
                raise DeviceError(f"another gaitbox is driving {address}: end that one first") from error

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._socket.close()

    def pulled(self) -> bool:
        try:
            _, sender = self._socket.recvfrom(1)
        except BlockingIOError:
            return False
        if sender:
            with suppress(OSError):
                self._socket.sendto(b"\0", sender)
        return True


def pull_stop_line(address: str) -> bool:
    """Ask the guard of this exoskeleton to stop and disarm. Returns whether one answered."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
        line.settimeout(ANSWER_S)
        line.bind("")  # any free name, for the answer
        try:
            line.sendto(b"\0", _line_name(address))
            line.recv(1)
        except (ConnectionRefusedError, TimeoutError):
            return False
    return True


def stop_now(settings: ExoskeletonSettings) -> str:
    """Stop through the guard if one answers, and otherwise directly. Says which."""
    if pull_stop_line(settings.address):
        return f"the guard of {settings.address} is sending STOP, and is disarmed"
    return f"sent STOP: {settings.address} is {stop_directly(settings).posture.value}"


def stop_directly(settings: ExoskeletonSettings) -> DeviceStatus:
    """Open the exoskeleton and stop it. Raises `DeviceError` if that cannot be confirmed."""
    exoskeleton = open_exoskeleton(settings)
    try:
        status = insist_on_stop(exoskeleton, PATIENCE_S)
    finally:
        exoskeleton.close()
    if not _stopped(status):
        why = status.error or f"it is {status.posture.value}"
        raise DeviceError(f"{settings.address} has not confirmed STOP ({why}): use its own power switch")
    return status


def insist_on_stop(exoskeleton: Exoskeleton, patience_s: float) -> DeviceStatus:
    """Send STOP until the device is known not to be walking, or patience runs out."""
    began_s = due_s = time.monotonic()
    while True:
        now_s = time.monotonic()
        if now_s >= due_s:
            exoskeleton.send(Command.STOP, now_s)
            due_s = now_s + REPEAT_S
        status = exoskeleton.poll(now_s)
        # A status from before the first STOP could have been sent just before a START took effect.
        if (_stopped(status) and now_s - began_s > REPEAT_S) or now_s - began_s > patience_s:
            return status
        time.sleep(POLL_S)


def _stopped(status: DeviceStatus) -> bool:
    return status.linked and status.posture not in (Posture.WALKING, Posture.UNKNOWN)


def _line_name(address: str) -> str:
    """In Linux's abstract namespace, where a name goes when its process does."""
    # A simulated exoskeleton is one user's own, and nobody else's to stop.
    owner = address if is_real(address) else f"{address} {os.getuid()} {os.environ.get('XDG_STATE_HOME')}"
    return "\0gaitbox-stop-" + hashlib.sha256(owner.encode()).hexdigest()[:32]
