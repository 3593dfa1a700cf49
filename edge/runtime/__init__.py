"""The live loop, the guard's process and their configuration."""
