"""Subcommands of `gaitbox`."""
