"""The device's end of a wire. A port can be unplugged, and plugged in again at the same address."""

import os
import socket
import tty
from contextlib import suppress
from pathlib import Path
from typing import Protocol

UUID_BYTES = 36


class Port(Protocol):
    def plug(self) -> None: ...

    def unplug(self) -> None: ...


class SerialPort:
    """A pseudo-terminal behind a link with a steady name."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._ends: tuple[int, ...] = ()

    def plug(self) -> None:
        # Holding the host's end open too keeps the wire alive when the host's process dies.
        self._ends = device, host = os.openpty()
        tty.setraw(host)
        os.set_blocking(device, False)
        self.path.symlink_to(os.ttyname(host))

    def unplug(self) -> None:
        self.path.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def read(self) -> bytes:
        with suppress(BlockingIOError):
            return os.read(self._ends[0], 1 << 16) if self._ends else b""
        return b""

    def write(self, content: bytes) -> None:
        """What nobody reads is lost, as on a wire."""
        with suppress(BlockingIOError):
            if self._ends:
                os.write(self._ends[0], content)


class RadioPort:
    """A Bluetooth LE peripheral on a Unix socket. A packet is a characteristic's UUID and then its value."""

    def __init__(self, path: Path, characteristics: tuple[str, ...]) -> None:
        self.path, self._characteristics = path, characteristics
        self._listener: socket.socket | None = None
        self._central: socket.socket | None = None

    def plug(self) -> None:
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK)
        self._listener.bind(str(self.path))
        self._listener.listen()

    def unplug(self) -> None:
        self.path.unlink(missing_ok=True)
        for end in filter(None, (self._listener, self._central)):
            end.close()
        self._listener = self._central = None

    def writes(self) -> list[bytes]:
        """The values written since the last call. One central is served at a time."""
        values = []
        with suppress(BlockingIOError):
            if self._central is None and self._listener is not None:
                self._central = self._listener.accept()[0]
                self._central.setblocking(False)
                self.notify("", "".join(self._characteristics).encode())
            while self._central is not None:
                try:
                    packet = self._central.recv(1024)
                except ConnectionResetError:  # it left notifications unread; what it wrote can still be read
                    continue
                if packet:
                    values.append(packet[UUID_BYTES:])
                else:
                    self._central.close()
                    self._central = None
        return values

    def notify(self, characteristic: str, value: bytes) -> None:
        with suppress(OSError):
            if self._central is not None:
                self._central.send(characteristic.encode() + value)
