"""Serve the therapist's page, beside a `gaitbox run` with the same configuration."""

from argparse import ArgumentParser, Namespace

from edge.panel.process import run_panel
from edge.runtime.config import add_config_arguments, config_from_arguments


def add_arguments(parser: ArgumentParser) -> None:
    add_config_arguments(parser, "data", "listen")


def run(options: Namespace) -> None:
    run_panel(config_from_arguments(options))
