"""Cue protocols that come with gaitbox. docs/panel.md describes the format."""
