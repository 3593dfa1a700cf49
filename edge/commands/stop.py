"""Stop the exoskeleton, whether or not anything else is running."""

from argparse import ArgumentParser, Namespace

from edge.runtime.config import add_config_arguments, config_from_arguments
from edge.runtime.stopping import stop_now


def add_arguments(parser: ArgumentParser) -> None:
    add_config_arguments(parser, "exoskeleton")


def run(options: Namespace) -> None:
    print(stop_now(config_from_arguments(options).exoskeleton))
