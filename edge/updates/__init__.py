"""Models from the clinic, and recordings back to it. docs/updates.md describes the whole."""
