"""EEG files, in and out."""
