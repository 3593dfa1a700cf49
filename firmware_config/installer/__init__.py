"""What runs on the board, as root, under its stock Python. All but `selftest` needs only the standard library."""
