"""EEG as it travels: every amplifier and every recording yields these."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

REST = "rest"
WALK = "walk"


@dataclass(frozen=True)
class Cue:
    """A labelled span, timed from the stream's first sample. A marker has a duration of zero."""

    onset_s: float
    duration_s: float
    label: str

    @property
    def end_s(self) -> float:
        return self.onset_s + self.duration_s


@dataclass(frozen=True)
class Block:
    """Consecutive samples. A stream's sample n is at n / rate seconds, where lost samples count too."""

    samples_uv: Floats
    """Shape (samples, channels)."""
    lost: int = 0
    """Samples missing just before this block: a best estimate, and at least 1 wherever the signal is not continuous."""
    cues: tuple[Cue, ...] = ()
    """Live cues that became known with this block. A recording lists its own up front instead."""
