"""What a graph is given: the steps between a window and ONNX that need state, or algebra that ONNX lacks.

Each kind is a struct in the manifest, whose `start` returns the function that a stream calls at every step.
"""

from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from edge.dsp.monitor import STEP_S
from edge.stream import Floats

Features: TypeAlias = NDArray[np.floating[Any]]
Extractor: TypeAlias = Callable[[Floats, bool], Features]
"""Takes a window (bands, samples, channels) in microvolts, and whether it is clean enough to adapt to."""


class Covariances(Struct, frozen=True, forbid_unknown_fields=True, tag="covariances", tag_field="kind"):
    """Each band's covariance about zero, (bands, channels, channels) in float64."""

    def start(self) -> Extractor:
        def extract(window_uv: Floats, clean: bool) -> Features:
            scatter: Floats = window_uv.transpose(0, 2, 1) @ window_uv
            scatter *= 1 / window_uv.shape[1]
            return scatter

        return extract


class Samples(Struct, frozen=True, forbid_unknown_fields=True, tag="samples", tag_field="kind"):
    """The window itself, (bands, channels, samples) in float32, over the channels' mean peak in recent windows."""

    memory_s: Annotated[float, Meta(ge=STEP_S)] = 30.0

    def start(self) -> Extractor:
        peak_uv, seen = 0.0, 0

        def extract(window_uv: Floats, clean: bool) -> Features:
            nonlocal peak_uv, seen
            samples = window_uv.transpose(0, 2, 1).astype(np.float32, order="C")
            if clean or not seen:  # until a window is clean, each stands alone
                weight = max(1 / (seen + 1), STEP_S / self.memory_s)
                peak_uv += weight * (float(np.abs(samples).max(axis=2).mean()) - peak_uv)
                seen += clean
            samples /= max(peak_uv, _SILENCE_UV)
            return samples

        return extract


_SILENCE_UV = 1e-3

FeatureKind: TypeAlias = Covariances | Samples
