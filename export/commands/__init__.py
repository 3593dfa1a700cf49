"""The subcommands that `export` adds to `gaitbox`."""
