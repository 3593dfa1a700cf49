"""Amplifiers, addressed as `kind:where`. Each driver is a module with `connect(where, settings)`."""

import importlib

from edge.amplifiers.protocol import Amplifier, AmplifierSettings
from edge.errors import unknown

DRIVERS = {
    "lsl": "edge.amplifiers.lsl",
    "cyton": "edge.amplifiers.cyton",
    "explore": "edge.amplifiers.explore",
    "file": "edge.amplifiers.file",
    "synthetic": "edge.amplifiers.synthetic",
}

# These do not measure the person in the exoskeleton.
NOBODYS_EEG = ("file", "synthetic")


def open_amplifier(settings: AmplifierSettings) -> Amplifier:
    driver = importlib.import_module(DRIVERS[kind_of(settings.address)])
    amplifier: Amplifier = driver.connect(settings.address.partition(":")[2], settings)
    return amplifier


def kind_of(address: str) -> str:
    kind = address.partition(":")[0]
    if kind not in DRIVERS:
        raise unknown("amplifier", kind, DRIVERS)
    return kind
