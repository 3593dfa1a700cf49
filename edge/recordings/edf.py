"""EDF(+) and BDF(+), read a few records at a time so that memory does not grow with the recording."""

import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from edge.dsp.montage import canonical, electrode, is_auxiliary, is_eye_or_muscle
from edge.errors import RecordingError
from edge.journal import PREFIX
from edge.recordings.edf_header import NAN_CODE, OWN_FORMAT, SKIPPED, Header, Signal, decode, read_header
from edge.recordings.recording import Recording
from edge.stream import Block, Cue, Floats, microvolts_per

log = logging.getLogger(__name__)

READ_BYTES = 1 << 17
HIGHEST_RATE_HZ = 100_000

# A "time-stamped annotation list": an onset, perhaps a duration, and texts.
_LIST = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?|\.\d+|))?\x14([^\x00]*)")


def open_edf(path: Path) -> Recording:
    with path.open("rb") as file:
        try:
            header = read_header(file)
            if (header.own_format or 0) > OWN_FORMAT:
                raise ValueError("a newer gaitbox recorded it; upgrade gaitbox")
            header = replace(header, records=_whole_records(header, path))
            chosen = _eeg_signals(header, path)
        except ValueError as error:
            raise RecordingError(f"cannot read {path}: {error}") from error
        starts_s, annotations = _annotations(file, header)

    per_record = header.signals[chosen[0]].samples
    rate_hz = per_record / header.record_s
    auxiliary = [
        index
        for index, signal in enumerate(header.signals)
        if is_eye_or_muscle(signal.label) and _is_voltage(signal) and signal.samples == per_record
    ]
    positions = _record_positions(header, starts_s, per_record, rate_hz)
    skipped = [cue for cue in annotations if cue.label == SKIPPED]
    skips = tuple((round(cue.onset_s * rate_hz), round(cue.end_s * rate_hz)) for cue in skipped)
    end = positions[-1] + per_record
    duration_s = min((start for start, stop in skips if stop >= end), default=end) / rate_hz
    cues = [cue for cue in annotations if cue.label != SKIPPED and not cue.label.startswith(PREFIX)]
    cues.sort(key=lambda cue: cue.onset_s)
    return Recording(
        path=path,
        channels=tuple(canonical(header.signals[index].label) for index in chosen),
        rate_hz=rate_hz,
        duration_s=duration_s,
        cues=tuple(_until_the_next(cues, duration_s) if header.own_format else cues),
        read_columns=_Samples(path, header, [*chosen, *auxiliary], positions, skips).blocks,
        events=tuple(cue for cue in annotations if cue.label.startswith(PREFIX)),
        auxiliary=tuple(canonical(header.signals[index].label) for index in auxiliary),
        started=header.started,
    )


def _whole_records(header: Header, path: Path) -> int:
    present = (path.stat().st_size - header.size_bytes) // header.record_bytes
    if present == 0 or present < header.records - 1:
        promised = f" of its {header.records}" if header.records > 0 else ""
        raise ValueError(f"it is truncated, with {present}{promised} records; copy it again")
    if present < header.records:
        log.warning("the last record of %s is cut short, and is left out", path.name)
    return min(present, header.records) if header.records > 0 else present


def _is_voltage(signal: Signal) -> bool:
    has_values = signal.samples and signal.digital_max != signal.digital_min
    return bool(has_values and not signal.is_annotations and microvolts_per(signal.unit or "uV"))


def _eeg_signals(header: Header, path: Path) -> list[int]:
    voltages = {
        index: signal
        for index, signal in enumerate(header.signals)
        if _is_voltage(signal) and not is_auxiliary(signal.label)
    }
    if not voltages:
        raise ValueError("it holds no EEG channel, that is, none in volts that is not EOG, EMG or a trigger")
    named = [signal for signal in voltages.values() if electrode(signal.label)] or list(voltages.values())
    counts = Counter(signal.samples for signal in named)
    samples = max(counts, key=lambda size: (counts[size], size))
    if not samples / HIGHEST_RATE_HZ <= header.record_s <= samples:
        raise ValueError(f"its header gives a rate that is not between 1 and {HIGHEST_RATE_HZ} Hz")
    if others := [signal.label for signal in voltages.values() if signal.samples != samples]:
        log.warning("left out of %s, for having another rate: %s", path.name, ", ".join(others))
    if any(not signal.unit for signal in named):
        log.warning("%s gives no unit, so microvolts are assumed", path.name)
    return [index for index, signal in voltages.items() if signal.samples == samples]


def _annotations(file: BinaryIO, header: Header) -> tuple[dict[int, float], list[Cue]]:
    """When each record starts, and the annotations in the file's order, all timed from the first sample."""
    places = [
        (header.offset_of(index), signal.samples * header.sample_bytes)
        for index, signal in enumerate(header.signals)
        if signal.is_annotations
    ]
    starts_s: dict[int, float] = {}
    cues, record_bytes = [], header.record_bytes
    for record in range(header.records if places else 0):
        for offset, size in places:
            file.seek(header.size_bytes + record * record_bytes + offset)
            for onset, duration, texts in _LIST.findall(file.read(size)):
                if texts.startswith(b"\x14"):  # an empty first text keeps the record's time
                    starts_s.setdefault(record, float(onset))
                labels = (decode(text).strip() for text in texts.split(b"\x14"))
                cues += [Cue(float(onset), float(duration or 0), label) for label in labels if label]
    first_s = starts_s.get(0, 0.0)
    return (
        {record: start_s - first_s for record, start_s in starts_s.items()},
        [replace(cue, onset_s=cue.onset_s - first_s) for cue in cues],
    )


def _record_positions(header: Header, starts_s: dict[int, float], per_record: int, rate_hz: float) -> Sequence[int]:
    """The number of each record's first sample, counting the samples that a discontinuous file leaves out."""
    if header.continuous:
        return range(0, header.records * per_record, per_record)
    positions = [0]
    for record in range(1, header.records):
        positions.append(max(positions[-1] + per_record, round(starts_s.get(record, 0) * rate_hz)))
    return positions


def _until_the_next(cues: list[Cue], duration_s: float) -> Iterator[Cue]:
    """A live marker cannot say how long it will last, so in a box's recording it lasts until the next cue."""
    for cue, end_s in zip(cues, [*(cue.onset_s for cue in cues[1:]), duration_s], strict=False):
        yield cue if cue.duration_s else replace(cue, duration_s=max(0.0, end_s - cue.onset_s))


@dataclass(frozen=True)
class _Samples:
    path: Path
    header: Header
    chosen: list[int]
    positions: Sequence[int]
    skips: tuple[tuple[int, int], ...]

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        expected = 0
        for position, samples_uv in self._records([self.chosen[column] for column in columns]):
            for start, stop in self._unskipped(position, position + len(samples_uv)):
                yield Block(samples_uv[start - position : stop - position], start - expected)
                expected = stop

    def _unskipped(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        for skip_start, skip_stop in sorted(skip for skip in self.skips if skip[0] < stop and skip[1] > start):
            if skip_start > start:
                yield start, skip_start
            start = max(start, skip_stop)
        if start < stop:
            yield start, stop

    def _records(self, indices: list[int]) -> Iterator[tuple[int, Floats]]:
        header, record_bytes = self.header, self.header.record_bytes
        places = [(header.signals[index], header.offset_of(index)) for index in indices]
        together = max(1, READ_BYTES // record_bytes) if header.continuous else 1
        with self.path.open("rb") as file:
            file.seek(header.size_bytes)
            for first in range(0, header.records, together):
                size = min(together, header.records - first) * record_bytes
                content = np.frombuffer(file.read(size), np.uint8)
                if len(content) < size:
                    raise RecordingError(f"{self.path} was cut short while it was being read")
                records = content.reshape(-1, record_bytes)
                yield self.positions[first], np.stack([self._microvolts(records, *place) for place in places], axis=1)

    def _microvolts(self, records: NDArray[np.uint8], signal: Signal, offset: int) -> Floats:
        width = self.header.sample_bytes
        padded = np.zeros((len(records) * signal.samples, 4), np.uint8)
        padded[:, 4 - width :] = records[:, offset : offset + signal.samples * width].reshape(-1, width)
        digital = padded.view("<i4")[:, 0] >> 8 * (4 - width)  # the shift extends the sign
        samples_uv = signal.physical(digital) * (microvolts_per(signal.unit) or 1.0)
        if self.header.own_format:
            samples_uv[digital == NAN_CODE] = np.nan
        return samples_uv
