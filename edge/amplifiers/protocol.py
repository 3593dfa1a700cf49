"""What every amplifier driver offers, and what it is told."""

from typing import Literal, Protocol

import msgspec

from edge.stream import Block


class AmplifierSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """The `[amplifier]` table of box.toml."""

    address: str = "synthetic"
    channels: tuple[str, ...] = ()
    """The electrode on each input, in the device's order. It replaces the names that the device gives, if any."""
    unit: Literal["auto", "V", "mV", "uV", "nV"] = "auto"
    """The unit of an LSL stream's values; `auto` believes the stream."""
    markers: str = ""
    """The name of an LSL marker stream that carries cues."""


class Amplifier(Protocol):
    """A live source of EEG. Opening it connects, or raises `DeviceError` within a few seconds."""

    @property
    def channels(self) -> tuple[str, ...]: ...

    @property
    def rate_hz(self) -> float: ...

    @property
    def range_uv(self) -> float | None:
        """The magnitude at which the converter rails, where that is known."""

    def read(self, timeout_s: float) -> Block | None:
        """All that has arrived, as soon as there is any; None if nothing came in time.

        Raises `DeviceError` once the device is known to be lost, and `EOFError` at the end of a finite source.
        """

    def close(self) -> None: ...
