"""The C kernel, through ctypes."""

import ctypes
import functools
from pathlib import Path

import numpy as np

from edge.dsp.design import Design
from edge.stream import Floats

ABI = 1
VECTOR = 8
DOUBLE_BYTES = 8


class _State(ctypes.Structure):
    """`gb_front_end` of kernel.h."""

    _fields_ = (
        *((name, ctypes.c_int32) for name in ("inputs", "outputs", "lanes")),
        *((name, ctypes.c_int32) for name in ("conditioning_sections", "bands", "band_sections", "up", "down", "taps")),
        *((name, ctypes.c_void_p) for name in ("conditioning", "phases", "mixing", "bank")),
        *((name, ctypes.c_void_p) for name in ("previous", "conditioning_state", "history", "bank_state")),
        *((name, ctypes.c_int32) for name in ("started", "head", "phase")),
        ("saturations", ctypes.c_int64),
    )


@functools.cache
def load_kernel() -> ctypes.CDLL | None:
    """The compiled kernel, or None where none was built for this machine and this version."""
    try:
        library = ctypes.CDLL(str(Path(__file__).with_name("libkernel.so")))
    except OSError:
        return None
    if library.gb_abi() != ABI:
        return None
    library.gb_filter.argtypes = (ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int32, ctypes.c_void_p, ctypes.c_int64)
    library.gb_filter.restype = ctypes.c_int32
    return library


class KernelFrontEnd:
    def __init__(self, design: Design, library: ctypes.CDLL) -> None:
        lanes = -(-max(design.inputs, design.outputs) // VECTOR) * VECTOR
        bands, band_sections, _ = design.bank.shape
        taps = design.phases.shape[1]
        arrays = {
            "conditioning": design.conditioning,
            "phases": design.phases,
            "bank": design.bank,
            "previous": np.zeros(lanes),
            "conditioning_state": np.zeros((len(design.conditioning), 4, lanes)),
            "history": np.zeros((2 * taps, lanes)),
            "bank_state": np.zeros((bands, band_sections, 4, lanes)),
        }
        if design.mixing is not None:
            arrays["mixing"] = np.pad(design.mixing, ((0, 0), (0, lanes - design.outputs)))
        self._memory = {name: np.ascontiguousarray(array, np.int32) for name, array in arrays.items()}
        self._state = _State(
            *(design.inputs, design.outputs, lanes),
            *(len(design.conditioning), bands, band_sections, design.up, design.down, taps),
            **{name: array.ctypes.data for name, array in self._memory.items()},
        )
        self._address = ctypes.addressof(self._state)
        self._filter = library.gb_filter
        self._inputs, self._up, self._down = design.inputs, design.up, design.down
        self._bands, self._outputs = bands, design.outputs

    @property
    def saturations(self) -> int:
        return int(self._state.saturations)

    def filter_into(self, samples_uv: Floats, out_uv: Floats, at: int) -> int:
        samples_uv = np.ascontiguousarray(samples_uv, np.float64)
        count, inputs = samples_uv.shape
        bands, room, outputs = out_uv.shape
        # C checks no bounds, so this is the last place to catch a wrong array.
        fits = (inputs, bands, outputs) == (self._inputs, self._bands, self._outputs)
        fits &= at >= 0 and count * self._up <= (room - at) * self._down
        if not (fits and out_uv.dtype == np.float64 and out_uv.flags.c_contiguous):
            raise ValueError(f"cannot filter samples {samples_uv.shape} into {out_uv.shape} at {at}")
        out = out_uv.ctypes.data + at * outputs * DOUBLE_BYTES
        return int(self._filter(self._address, samples_uv.ctypes.data, count, out, room * outputs))
