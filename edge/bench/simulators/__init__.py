"""Devices that are not there: each speaks the bytes of a real one, to the real driver and its library."""
