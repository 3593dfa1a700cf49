"""One unbroken connection to an amplifier: its samples are recorded, judged for freshness and decoded."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from edge.amplifiers.protocol import Amplifier
from edge.control.freshness import Freshness
from edge.control.verdict import Cause, Trouble, Verdict, Wish
from edge.dsp.montage import pick
from edge.journal import Event, Kind, trouble_words
from edge.model.bundle import Bundle
from edge.pipeline import Decision, Pipeline
from edge.recordings.recorder import Recorder, storable_rate
from edge.stream import Block


class Session:
    def __init__(self, amplifier: Amplifier, bundle: Bundle, path: Path, patient: str, now_s: float) -> None:
        self._columns = pick(amplifier.channels, bundle.manifest.recipe.channels, "the amplifier")
        self.amplifier = amplifier
        self.pipeline = Pipeline(bundle, storable_rate(amplifier.rate_hz), amplifier.range_uv)
        self.recorder = Recorder(path, amplifier.channels, amplifier.rate_hz, amplifier.range_uv, patient)
        self.freshness = Freshness(now_s)
        self.decision = Decision(0.0, None, None, Wish.UNSURE, Trouble(Cause.SETTLING))
        """The latest."""
        self._position = 0
        self._timing: Trouble | None = None
        self.note(Event(0.0, Kind.MODEL, bundle.identity))
        if amplifier.range_uv is not None:
            self.note(Event(0.0, Kind.RANGE, repr(amplifier.range_uv)))

    def take(self, block: Block, now_s: float) -> Iterator[Verdict]:
        """A verdict for each decision that the block completes."""
        rate_hz = self.amplifier.rate_hz
        first = self._position + block.lost
        self._position = first + len(block.samples_uv)
        if trouble := self.freshness.arrival(now_s, first / rate_hz, self._position / rate_hz):
            self._hold(len(block.samples_uv) / rate_hz)
        self._timing = trouble

        # The pipeline is given what the file will hold, so that a replay sees the very same numbers.
        block = replace(block, samples_uv=self.recorder.rounded(block.samples_uv))
        self.recorder.append(block)
        for cue in block.cues:
            self.recorder.annotate(cue)
        for decision in self.pipeline.feed(Block(block.samples_uv[:, self._columns], block.lost)):
            self.decision = decision
            yield Verdict(now_s, decision.wish, self._trouble())

    def idle(self, now_s: float) -> Verdict:
        """The verdict between decisions. It renews the lease only from when samples last came."""
        if trouble := self.freshness.silence(now_s):
            if self._timing is None:
                self._hold(0.0)
            self._timing = trouble
            return Verdict(now_s, Wish.UNSURE, trouble)
        return Verdict(self.freshness.arrived_s, Wish.UNSURE, self._trouble())

    def set_moving(self, moving: bool) -> None:
        if moving != self.pipeline.moving:
            self.pipeline.moving = moving
            self.note(Event(self.decision.time_s, Kind.MOVING if moving else Kind.STILL))

    def note(self, event: Event) -> None:
        self.recorder.annotate(event.as_cue())

    def close(self) -> None:
        self.amplifier.close()
        self.recorder.close()

    def _trouble(self) -> Trouble | None:
        own = self.decision.trouble
        return own if own is not None and own.is_fault else self._timing or own

    def _hold(self, late_s: float) -> None:
        gap, late_s = Trouble(Cause.GAP), round(late_s, 1)
        self.pipeline.monitor.hold(gap, late_s)
        self.decision = replace(self.decision, trouble=self.decision.trouble or gap)
        self.note(Event(self.decision.time_s, Kind.HOLD, trouble_words(gap), late_s))
