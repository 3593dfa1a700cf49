"""Decode live EEG and command the exoskeleton.

It begins disarmed. Type `arm` and Enter to arm, and Enter alone to stop.
"""

import logging
import signal
from argparse import ArgumentParser, Namespace

from edge.exoskeletons import is_real
from edge.runtime.box import Box
from edge.runtime.config import add_config_arguments, config_from_arguments
from edge.runtime.terminal import Terminal, refuse_unattended

log = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    add_config_arguments(parser, "model", "amplifier", "exoskeleton", "patient", "data")
    parser.add_argument("--arm", action="store_true", help="arm once, as soon as the signal is clean")
    parser.add_argument(
        "--nobody-wearing", action="store_true", help="the real exoskeleton is empty: allow a bench test"
    )


def run(options: Namespace) -> None:
    config = config_from_arguments(options)
    refuse_unattended(config, arm=options.arm, nobody_wearing=options.nobody_wearing)
    needs_person = is_real(config.exoskeleton.address) and not options.nobody_wearing
    box = Box(config)
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda number, frame: setattr(box, "running", False))
    log.info("type arm and Enter to arm; Enter alone stops; Ctrl-C ends (the guard is process %d)", box.guard.pid)
    box.run([Terminal(arm=options.arm, needs_person=needs_person)])
