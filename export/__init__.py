"""From a fitted decoder to ONNX and a bundle."""
