"""The workstation's subcommands, one a module."""
