"""Putting a box and its operators together, and running them until a signal ends it."""

import logging
import signal
import subprocess
from collections.abc import Sequence
from contextlib import ExitStack, closing

import msgspec

from edge.errors import GaitboxError
from edge.exoskeletons import is_real
from edge.processes import module_command
from edge.runtime.box import Box, Operator
from edge.runtime.config import BoxConfig
from edge.runtime.messages import Report
from edge.runtime.models import model_and_patient
from edge.runtime.notify import Notifier
from edge.runtime.session import Plan
from edge.runtime.stopwatch import Stopwatch
from edge.runtime.terminal import Terminal, refuse_unattended

log = logging.getLogger(__name__)


def terminal_for(config: BoxConfig, *, arm: bool = False, nobody_wearing: bool = False) -> Terminal:
    refuse_unattended(config, arm=arm, nobody_wearing=nobody_wearing)
    return Terminal(arm=arm, needs_person=is_real(config.exoskeleton.address) and not nobody_wearing)


def run_walking(config: BoxConfig, terminal: Terminal, *, serve_page: bool = False) -> None:
    """With a `[panel]` table the box needs no model, no patient and no amplifier to begin."""
    plan, with_page = Plan(), config.panel is not None
    if config.model or not with_page:
        bundle, patient = model_and_patient(config)
        plan = Plan(patient, bundle, label="")
    with ExitStack() as stack:
        operators: list[Operator] = [terminal, Notifier()]
        if with_page:
            from edge.visit.operator import Visit  # a run without the page is ready sooner without it

            operators.append(stack.enter_context(closing(Visit(config, plan))))
        if serve_page:
            operators.append(stack.enter_context(closing(_OwnPanel(config))))
        run_until_signalled(Box(config, plan, wait_for_amplifier=with_page), operators)


def run_until_signalled(box: Box, operators: Sequence[Operator]) -> None:
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda number, frame: setattr(box, "running", False))
    log.info("type arm and Enter to arm; Enter alone stops; Ctrl-C ends (the guard is process %d)", box.guard.pid)
    stopwatch = Stopwatch()
    box.run([*operators, stopwatch])
    stopwatch.tell()


class _OwnPanel:
    """The panel as this process's child. Nothing would restart it, so the run ends with it."""

    def __init__(self, config: BoxConfig) -> None:
        command = module_command("edge.panel.process", msgspec.json.encode(config).decode())
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE)

    def attend(self, box: Box, reports: Sequence[Report]) -> None:
        if box.running and self._process.poll():
            raise GaitboxError("the page's process ended, so the box has stopped")

    def close(self) -> None:
        self._process.terminate()
        self._process.communicate()
