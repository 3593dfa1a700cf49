"""From raw samples to a graph's input. Training, the self-test, replay and the live loop all come through here."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from edge.control.verdict import Cause, Trouble
from edge.dsp.design import design_front_end
from edge.dsp.front_end import start_front_end
from edge.dsp.monitor import SETTLE_S, Monitor, Step
from edge.model.features import Features
from edge.model.manifest import Recipe
from edge.stream import Block, Floats


@dataclass(frozen=True)
class Frame:
    time_s: float
    """Of the newest sample."""
    features: Features | None
    """None while no unbroken window exists."""
    trouble: Trouble | None


class FrameStream:
    """One frame for each step of a stream whose columns are the recipe's channels."""

    def __init__(self, recipe: Recipe, rate_hz: float, range_uv: float | None = None) -> None:
        self._design = design_front_end(recipe.bank, rate_hz, len(recipe.channels))
        self.monitor = Monitor(recipe.channels, rate_hz, recipe.window_s, range_uv)
        self.moving = False
        """Whether the features are for the moving graph."""
        self._standing = recipe.features.start()
        self._moving = recipe.moving_features.start() if recipe.moving_features else self._standing
        self._length = round(recipe.window_s * recipe.bank.rate_hz)
        # Room for two seconds beyond the window, so that it is rarely moved back to the start.
        self._bands = np.empty((len(recipe.bank.bands), self._length + 2 * recipe.bank.rate_hz, self._design.outputs))
        self._last_start = self._length + recipe.bank.rate_hz
        self._front_end, self._end = start_front_end(self._design), 0

    def feed(self, block: Block) -> Iterator[Frame]:
        return map(self._frame, self.monitor.feed(block))

    def window(self) -> Floats | None:
        """The latest window, (bands, samples, channels), valid until the next frame."""
        return self._bands[:, self._end - self._length : self._end] if self._end >= self._length else None

    def _frame(self, step: Step) -> Frame:
        trouble = step.trouble
        if step.samples_uv is None:
            self._front_end, self._end = start_front_end(self._design), 0
        elif self._filter(step.samples_uv) and not (trouble and trouble.is_fault):
            trouble = Trouble(Cause.RAILED, trouble.detail if trouble else "")
            self.monitor.hold(trouble, SETTLE_S)
        window, extract = self.window(), self._moving if self.moving else self._standing
        return Frame(step.time_s, None if window is None else extract(window, trouble is None), trouble)

    def _filter(self, samples_uv: Floats) -> bool:
        """Returns whether the filters saturated."""
        if self._end > self._last_start:
            self._bands[:, : self._length] = self._bands[:, self._end - self._length : self._end]
            self._end = self._length
        before = self._front_end.saturations
        self._end += self._front_end.filter_into(samples_uv, self._bands, self._end)
        return self._front_end.saturations > before
