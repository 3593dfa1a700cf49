"""EEG files, in and out."""

from pathlib import Path

from edge.recordings.edf import open_edf
from edge.recordings.recording import Recording


def open_recording(path: Path | str) -> Recording:
    """Open an EDF(+) or BDF(+) file. Raises `RecordingError` if it is anything else, or cut short."""
    return open_edf(Path(path))
