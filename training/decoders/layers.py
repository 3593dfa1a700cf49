"""Parts that several networks share."""

import torch
from torch import Tensor, nn
from torch.nn import functional


class TemporalThenSpatial(nn.Module):
    """A convolution along time and then one across channels, from (windows, 1, channels, samples).

    Both are linear, so they are applied as their product, and the maps between them are never made.
    """

    def __init__(self, channels: int, maps: int, kernel: int, padding: tuple[int, int] = (0, 0)) -> None:
        super().__init__()
        self.temporal = nn.Conv2d(1, maps, (1, kernel))
        self.spatial = nn.Conv2d(maps, maps, (channels, 1))
        self.padding = padding

    def forward(self, windows: Tensor) -> Tensor:
        assert self.temporal.bias is not None
        spatial = self.spatial.weight[..., 0]
        kernels = torch.matmul(spatial.transpose(1, 2), self.temporal.weight[:, 0, 0])
        offsets = functional.linear(self.temporal.bias, spatial.sum(dim=2), self.spatial.bias)
        signals = functional.pad(windows.transpose(1, 2), self.padding)
        # Later layers keep this layout, in which a CPU convolves and pools faster.
        return functional.conv2d(signals.contiguous(memory_format=torch.channels_last), kernels[:, :, None], offsets)


def block(convolution: nn.Module, maps: int, pool: int, dropout: float) -> nn.Sequential:
    # ELU rises monotonically, so pooling before it gives the same result for less work.
    return nn.Sequential(convolution, nn.BatchNorm2d(maps), nn.MaxPool2d((1, pool)), nn.ELU(), nn.Dropout(dropout))


def same_padding(kernel: int) -> tuple[int, int]:
    """Keras's "same" padding, spelt out because PyTorch does not export its own."""
    return (kernel - 1) // 2, kernel // 2
