"""The clinic: it signs models for its boxes and takes in their recordings. It needs no extra, except to train."""
