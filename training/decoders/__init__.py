"""The decoders, one module each. A module is imported only when chosen, since some need torch."""

import importlib

from edge.errors import unknown
from training.decoders.protocol import Method

DECODERS = {
    "auto": "training.decoders.auto",
    "fbcsp": "training.decoders.fbcsp",
    "msfbcsp": "training.decoders.msfbcsp",
    "csp": "training.decoders.csp",
    "eegnet": "training.decoders.eegnet",
    "deepconvnet": "training.decoders.deepconvnet",
    "parvan": "training.decoders.parvan",
}
DEFAULT = "auto"


def method_of(decoder: str) -> Method:
    if decoder not in DECODERS:
        raise unknown("decoder", decoder, DECODERS)
    method: Method = importlib.import_module(DECODERS[decoder]).METHOD
    return method
