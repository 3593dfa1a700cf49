"""A recording through the pipeline and the guard, to a simulated exoskeleton, on the recording's own clock."""

import csv
import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import BinaryIO

from edge.control.device import Command
from edge.control.guard import Guard, Request, Situation, State
from edge.control.verdict import Trouble, Verdict
from edge.exoskeletons.simulated import SimulatedExoskeleton
from edge.model.bundle import Bundle
from edge.pipeline import Pipeline
from edge.recordings.recording import Recording


@dataclass(frozen=True)
class Row:
    """One decision, and what came of it."""

    time_s: float
    p_walk: float | None
    evidence: float | None
    state: State
    command: Command | None
    trouble: Trouble | None


def replay(bundle: Bundle, recording: Recording) -> Iterator[Row]:
    """The decisions that the box would make. It arms itself, and again after each fault has cleared."""
    pipeline = Pipeline(bundle, recording.rate_hz)
    guard, exoskeleton = Guard(), SimulatedExoskeleton()
    for block in recording.blocks(bundle.manifest.recipe.channels):
        for decision in pipeline.feed(block):
            now_s = decision.time_s
            verdict = Verdict(now_s, decision.wish, decision.trouble)
            command = guard.update(Situation(now_s, exoskeleton.poll(now_s), verdict, Request.ARM))
            if command is not None:
                exoskeleton.send(command, now_s)
            pipeline.moving = guard.state is State.WALKING
            yield Row(now_s, decision.p_walk, decision.evidence, guard.state, command, guard.trouble)


def log_rows(rows: Iterable[Row], file: BinaryIO) -> Iterator[Row]:
    """Pass the rows on, writing each as CSV."""
    text = io.TextIOWrapper(file, "utf-8", newline="", write_through=True)
    try:
        table = csv.writer(text, lineterminator="\n")
        table.writerow(["time_s", "p_walk", "evidence", "state", "command", "trouble"])
        for row in rows:
            numbers = ("" if value is None else f"{value:.6f}" for value in (row.time_s, row.p_walk, row.evidence))
            table.writerow([*numbers, row.state.value, row.command.value if row.command else "", row.trouble or ""])
            yield row
    finally:
        text.detach()
