"""What the runtime and the guard say to each other, and the socket that carries it. Neither side ever waits to send."""

import math
import socket
from typing import Annotated, Any, Generic, TypeAlias, TypeVar

import msgspec
from msgspec import Meta, Struct

from edge.control.device import Command, DeviceStatus
from edge.control.guard import WALK_LIMIT_S, Request, State
from edge.control.verdict import Cause, Trouble, Verdict
from edge.exoskeletons.protocol import ExoskeletonSettings, Gait, Limits

HEARTBEAT_S = 0.05  # how often each side speaks when it has nothing new to say
NOT_CONNECTED_YET = Trouble(Cause.AMPLIFIER_LOST, "not connected yet")
_MOST_BYTES = 1 << 16


class GuardSettings(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """The `[guard]` table of box.toml."""

    walk_limit_s: Annotated[float, Meta(ge=1, le=3600)] = WALK_LIMIT_S
    stop_button: str = ""
    """A Linux input device."""
    stop_key: Annotated[int, Meta(ge=1, le=767)] | None = None
    """Its key code; by default any key."""


class Setup(Struct, frozen=True):
    exoskeleton: ExoskeletonSettings
    guard: GuardSettings


class Judged(Struct, frozen=True, tag=True):
    time_s: float
    """Of the latest decision, on the stream's clock."""
    verdict: Verdict


class Asked(Struct, frozen=True, tag=True):
    request: Request


class Alarmed(Struct, frozen=True, tag=True):
    trouble: Trouble


class Adjusted(Struct, frozen=True, tag=True):
    gait: Gait
    limits: Limits


ToGuard: TypeAlias = Judged | Asked | Alarmed | Adjusted


class Report(Struct, frozen=True):
    """The guard's word, on every change and as a heartbeat."""

    state: State = State.DISARMED
    trouble: Trouble | None = None
    device: DeviceStatus = DeviceStatus()
    command: Command | None = None
    """What it has just sent, leaving out repeats of STOP."""
    time_s: float = 0.0
    """Of the latest decision that it had heard."""
    gait: Gait | None = None
    """The one in force, if the device has any to set."""
    delay_s: float | None = None
    """From the arrival of a decision's samples until the guard had acted on it: the longest since its last report."""
    rested: bool = False
    sent_s: float = 0.0
    """By `time.monotonic`, which the two processes share."""


Received = TypeVar("Received")


class Channel(Generic[Received]):
    """One end of a SOCK_SEQPACKET connection, so a message arrives whole or not at all."""

    def __init__(self, end: socket.socket, received: Any) -> None:
        self._socket = end
        self._socket.setblocking(False)
        self._decoder: msgspec.json.Decoder[Received] = msgspec.json.Decoder(received)
        self.open = True
        """False once the other end has gone."""

    def fileno(self) -> int:
        return self._socket.fileno()

    def send(self, message: Struct) -> None:
        """A peer that has stopped reading loses the message. Its silence is what the sender acts on."""
        try:
            self._socket.send(msgspec.json.encode(message))
        except (BlockingIOError, ConnectionError):
            return

    def receive(self, most: float = math.inf) -> list[Received]:
        messages: list[Received] = []
        while self.open and len(messages) < most:
            try:
                packet = self._socket.recv(_MOST_BYTES)
            except BlockingIOError:
                break
            except ConnectionError:
                packet = b""
            self.open = bool(packet)
            if packet:
                messages.append(self._decoder.decode(packet))
        return messages

    def finish_sending(self) -> None:
        self._socket.shutdown(socket.SHUT_WR)

    def close(self) -> None:
        self._socket.close()
