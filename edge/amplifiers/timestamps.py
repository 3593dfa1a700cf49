"""Finding lost samples from a sender's timestamps, which may be exact or may only say when a chunk was pushed."""

from collections.abc import Iterator

import numpy as np

from edge.stream import Block, Floats

EXACT_SHARE = 0.01  # of a sample period: steadier stamps come from the sample clock itself
LOOSE_JUMP_S = 0.25  # in other stamps, a smaller jump may be only the sender's scheduling
LEARNING_S = 1.0


class Timeline:
    """Only neighbouring stamps are compared, so a true rate that is off the nominal one never adds up to a gap."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._position = 0
        self._last_stamp_s: float | None = None
        self._exact = True

    def blocks(self, samples_uv: Floats, stamps_s: Floats) -> Iterator[Block]:
        """The samples, cut wherever their stamps jump forwards or back."""
        before_s = stamps_s[0] - 1 / self._rate_hz if self._last_stamp_s is None else self._last_stamp_s
        excess = np.nan_to_num(np.diff(stamps_s, prepend=before_s) * self._rate_hz - 1, posinf=0, neginf=0)
        self._exact &= bool(
            np.all(np.abs(excess - np.rint(excess)) < EXACT_SHARE * (1 + np.abs(excess) * (excess > 0.5)))
        )
        trusted = self._exact and self._position > LEARNING_S * self._rate_hz
        jumps = np.abs(excess) > (0.5 if trusted else LOOSE_JUMP_S * self._rate_hz)
        starts = sorted({0, *np.flatnonzero(jumps).tolist()})
        self._last_stamp_s = float(stamps_s[-1])
        for start, stop in zip(starts, [*starts[1:], len(stamps_s)], strict=True):
            lost = max(1, round(excess[start])) if jumps[start] else 0
            self._position += lost + stop - start
            yield Block(samples_uv[start:stop], lost)

    def time_of(self, stamp_s: float) -> float:
        """Where a stamp on the same clock falls among the samples."""
        since_last_s = 0.0 if self._last_stamp_s is None else stamp_s - self._last_stamp_s
        return max(0.0, (self._position - 1) / self._rate_hz + since_last_s)
