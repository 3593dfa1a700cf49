"""What turns a board into a box: its configuration files."""
