"""The box's subcommands, one a module."""
