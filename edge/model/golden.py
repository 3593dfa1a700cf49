"""Golden vectors: a bundle's proof that this machine computes, from raw samples on, what the workstation did."""

import hashlib
import math
from collections.abc import Mapping

from edge.model.frames import FrameStream
from edge.model.graph import Graph
from edge.model.manifest import Golden, Recipe
from edge.stream import Block, Floats

# The logistic curve's slope is at most a quarter, so this keeps p_walk within 1e-4. Log-odds are compared because a
# probability that is pinned at 0 or 1 would hide a wrong model.
TOLERANCE = 4e-4


def run_golden(recipe: Recipe, graphs: Mapping[str, Graph], samples_uv: Floats, rate_hz: float) -> Golden:
    stream = FrameStream(recipe, rate_hz)
    inputs = [frame.features for frame in stream.feed(Block(samples_uv)) if frame.features is not None]
    window = stream.window()
    return Golden(
        rate_hz=rate_hz,
        window_sha256="" if window is None else hashlib.sha256(window.astype("<f8").tobytes()).hexdigest(),
        log_odds={name: tuple(map(graph.log_odds, inputs)) for name, graph in graphs.items()},
    )


def discrepancy(found: Golden, expected: Golden) -> float:
    """The worst difference in log-odds, relative where they exceed one. Infinite if the filters differ by a bit."""
    if found.window_sha256 != expected.window_sha256 or _shape(found) != _shape(expected):
        return math.inf
    errors = [
        abs(value - wanted) / max(1.0, abs(wanted))
        for name, values in found.log_odds.items()
        for value, wanted in zip(values, expected.log_odds[name], strict=True)
    ]
    return max(errors) if errors and all(map(math.isfinite, errors)) else math.inf


def _shape(golden: Golden) -> dict[str, int]:
    return {name: len(values) for name, values in golden.log_odds.items()}
