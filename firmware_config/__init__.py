"""What turns a board into a box: its configuration, the payload that installs it, and `gaitbox flash`."""
