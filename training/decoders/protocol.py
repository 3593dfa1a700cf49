"""What every decoder offers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from edge.model.features import FeatureKind, Features, LogCovariances
from edge.model.manifest import Recipe
from edge.stream import Floats
from training.filter_bank import average_reference, design_bank

Labels: TypeAlias = NDArray[np.bool_]
"""True for walk."""
Days: TypeAlias = NDArray[np.int64]
"""Zero for today, and another number for each earlier day."""

FEWEST_TO_AVERAGE = 8  # the mean of fewer channels is not a neutral reference, and removing it costs a dimension


class Decoder(Protocol):
    """A scikit-learn classifier that can export itself."""

    def fit(self, features: Features, walking: Labels, days: Days | None = None) -> "Decoder": ...

    def decision_function(self, features: Features) -> Floats:
        """The log-odds of walking for each window, as if both classes were equally common."""

    def to_onnx(self) -> bytes:
        """A graph that computes `decision_function`."""


@runtime_checkable
class Calibrated(Protocol):
    """A decoder whose scores become log-odds only once it has seen how they fall on held-out windows."""

    def calibrate(self, scores: Floats, walking: Labels) -> Floats:
        """Returns those scores as log-odds."""


@runtime_checkable
class Projecting(Protocol):
    """A decoder that learns part of its feature step. Its graph takes that step's output."""

    feature_step_: LogCovariances


@dataclass(frozen=True)
class Method:
    """A decoder, and the signal that it is given."""

    make: Callable[[int], Decoder]
    """From a seed."""
    features: FeatureKind
    bands_hz: tuple[tuple[float, float], ...]
    rate_hz: int
    filter_order: int = 2
    window_s: float = 2.0
    average_reference: bool = False

    def recipe(self, channels: tuple[str, ...], mains_hz: Literal[50, 60]) -> Recipe:
        averaged = self.average_reference and len(channels) >= FEWEST_TO_AVERAGE
        mixing = average_reference(len(channels)) if averaged else None
        bank = design_bank(
            self.bands_hz, order=self.filter_order, rate_hz=self.rate_hz, mains_hz=mains_hz, mixing=mixing
        )
        return Recipe(channels, bank, self.window_s, self.features)
