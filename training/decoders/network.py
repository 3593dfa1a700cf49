"""Training for any PyTorch network that maps windows (windows, 1, channels, samples) to two class scores."""

from collections.abc import Callable

import numpy as np
import torch
from sklearn.base import BaseEstimator, ClassifierMixin
from torch import Tensor, nn

from edge.model.features import Features
from edge.stream import Floats
from export.networks import network_graph
from training.decoders.protocol import Days, Labels

WINDOWS_PER_DRAW = 3
MOST_DRAWS = 1024  # in an epoch, which bounds the time that a long calibration takes


class NetworkDecoder(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """`architecture(channels, samples)` builds the network. A `constrain` method on it is called after every update."""

    def __init__(
        self,
        architecture: Callable[[int, int], nn.Module],
        seed: int = 0,
        epochs: int = 40,
        batch_size: int = 32,
        learning_rate: float = 3e-3,
    ) -> None:
        self.architecture = architecture
        self.seed = seed
        self.epochs = epochs
        self.batch_size = batch_size
        self.learning_rate = learning_rate

    def fit(self, features: Features, walking: Labels, days: Days | None = None) -> "NetworkDecoder":
        self.feature_shape_ = features.shape[1:]
        with torch.random.fork_rng():
            torch.manual_seed(self.seed)
            network = self.architecture(*features.shape[2:])
            self._descend(network, torch.from_numpy(features), torch.from_numpy(walking).long())
        self.network_ = _LogOdds(network).eval()
        return self

    def decision_function(self, features: Features) -> Floats:
        with torch.no_grad():
            parts = [self.network_(batch) for batch in torch.split(torch.from_numpy(features), self.batch_size)]
        return torch.cat(parts).numpy().astype(np.float64)

    def to_onnx(self) -> bytes:
        return network_graph(self.network_, self.feature_shape_)

    def _descend(self, network: nn.Module, windows: Tensor, labels: Tensor) -> None:
        loss = nn.CrossEntropyLoss(weight=1 / torch.bincount(labels))
        optimiser = torch.optim.Adam(network.parameters(), self.learning_rate)
        constrain = getattr(network, "constrain", lambda: None)
        # Windows overlap by up to nine tenths, so an epoch draws only a share of them.
        batches = max(1, min(len(windows) // WINDOWS_PER_DRAW, MOST_DRAWS) // self.batch_size)
        for _ in range(self.epochs * batches):
            batch = torch.randint(len(windows), (self.batch_size,))
            optimiser.zero_grad()
            loss(network(windows[batch]), labels[batch]).backward()
            optimiser.step()
            constrain()


class _LogOdds(nn.Module):
    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, windows: Tensor) -> Tensor:
        scores: Tensor = self.network(windows)
        return scores[:, 1] - scores[:, 0]
