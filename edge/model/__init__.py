"""The bundle format, features and ONNX inference."""
