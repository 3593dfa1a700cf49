"""Cue protocols: their files, and the state machine that leads a patient through one."""
