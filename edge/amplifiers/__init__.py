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
    kind, _, where = settings.address.partition(":")
    if kind not in DRIVERS:
        raise unknown("amplifier", kind, DRIVERS)
    amplifier: Amplifier = importlib.import_module(DRIVERS[kind]).connect(where, settings)
    return amplifier
