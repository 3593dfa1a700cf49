"""gaitbox's public Python API: the names in `__all__`, which later releases keep. Other packages are internal.

Each name is imported on first use, so `import gaitbox` works without the `train` extra.
"""

import importlib
from typing import TYPE_CHECKING, Any

from edge.plugins import naming_the_extra

if TYPE_CHECKING:
    from edge.bench.synthetic import SyntheticPatient
    from edge.errors import GaitboxError
    from edge.model.bundle import load_bundle
    from edge.pipeline import Pipeline
    from edge.recordings import open_recording
    from edge.replay import replay
    from edge.stream import Block
    from training.evaluate import evaluate
    from training.pretrain import pretrain
    from training.train import train

__all__ = [
    "Block",
    "GaitboxError",
    "Pipeline",
    "SyntheticPatient",
    "evaluate",
    "load_bundle",
    "open_recording",
    "pretrain",
    "replay",
    "train",
]

_HOMES = {
    "Block": "edge.stream",
    "GaitboxError": "edge.errors",
    "Pipeline": "edge.pipeline",
    "SyntheticPatient": "edge.bench.synthetic",
    "evaluate": "training.evaluate",
    "load_bundle": "edge.model.bundle",
    "open_recording": "edge.recordings",
    "pretrain": "training.pretrain",
    "replay": "edge.replay",
    "train": "training.train",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gaitbox' has no attribute {name!r}")
    with naming_the_extra():
        return getattr(importlib.import_module(_HOMES[name]), name)
