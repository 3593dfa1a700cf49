"""ONNX Runtime's execution providers, by the names that box.toml gives them."""

from typing import Literal, TypeAlias

Provider: TypeAlias = Literal["cpu", "cuda", "tensorrt"]
Chain: TypeAlias = tuple[tuple[str, dict[str, str]], ...]

_CPU: Chain = (("CPUExecutionProvider", {}),)
_CUDA: Chain = (("CUDAExecutionProvider", {"use_tf32": "0"}), *_CPU)  # TF32's ten bits are too few for a self-test

CHAINS: dict[Provider, Chain] = {"cpu": _CPU, "cuda": _CUDA, "tensorrt": (("TensorrtExecutionProvider", {}), *_CUDA)}
"""Each provider with its options, and then those that take the nodes which it cannot."""
