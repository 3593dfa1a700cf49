"""One ONNX graph, from `features` (windows, ...) to the `log_odds` (windows,) of walking."""

import math

import onnxruntime

from edge.errors import BundleError
from edge.model.features import Features

INPUT = "features"
OUTPUT = "log_odds"
_FATAL_ONLY = 4  # its errors reach us as exceptions, and need not be printed twice


class Graph:
    def __init__(self, model: bytes) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        options.log_severity_level = _FATAL_ONLY
        try:
            self._session = onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
        except Exception as error:  # ONNX Runtime's errors share no narrower base
            raise BundleError(f"its graph does not load in onnxruntime {onnxruntime.__version__}: {error}") from error

    def log_odds(self, features: Features) -> float:
        """For one window."""
        try:
            return float(self._session.run([OUTPUT], {INPUT: features[None]})[0].item())
        except Exception as error:
            raise BundleError(f"its graph does not run: {error}") from error


def probability(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)
