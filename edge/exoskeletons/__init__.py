"""Exoskeletons, addressed as `kind:where`. Each driver is a module with `connect(where, settings)`."""

import importlib

from edge.errors import unknown
from edge.exoskeletons.protocol import Exoskeleton, ExoskeletonSettings

DRIVERS = {
    "simulated": "edge.exoskeletons.simulated",
}


def open_exoskeleton(settings: ExoskeletonSettings) -> Exoskeleton:
    kind, _, where = settings.address.partition(":")
    if kind not in DRIVERS:
        raise unknown("exoskeleton", kind, DRIVERS)
    exoskeleton: Exoskeleton = importlib.import_module(DRIVERS[kind]).connect(where, settings)
    return exoskeleton
