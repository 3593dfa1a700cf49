"""Synthetic EEG, device simulators and the bench suites."""
