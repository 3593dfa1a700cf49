"""Design a model's filter bank with SciPy, and round it to the front end's integers."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import signal

from edge.dsp.design import Band, FilterBank, to_fixed
from edge.stream import Floats


def design_bank(
    bands_hz: Sequence[tuple[float, float]],
    *,
    order: int,
    rate_hz: int,
    mains_hz: Literal[50, 60],
    mixing: Floats | None = None,
) -> FilterBank:
    """Butterworth band-passes with `order` sections each. `mixing` is the reference, (outputs, inputs)."""
    bands = tuple(
        Band(low_hz, high_hz, tuple(map(tuple, to_fixed(_sections(low_hz, high_hz, order, rate_hz)).tolist())))
        for low_hz, high_hz in bands_hz
    )
    return FilterBank(rate_hz, mains_hz, bands, () if mixing is None else tuple(map(tuple, to_fixed(mixing).tolist())))


def average_reference(channels: int) -> Floats:
    return np.eye(channels) - 1 / channels


def _sections(low_hz: float, high_hz: float, order: int, rate_hz: int) -> Floats:
    sos = signal.butter(order, (low_hz, high_hz), "bandpass", fs=rate_hz, output="sos")
    # SciPy puts all the gain in the first section, which would leave it few significant bits.
    # Spread the gain so that the signal is at full size after every section.
    for done in range(1, order):
        peak = np.abs(signal.freqz_sos(sos[:done], 4096)[1]).max()
        sos[done - 1, :3] /= peak
        sos[done, :3] *= peak
    return np.delete(sos, 3, axis=1)
