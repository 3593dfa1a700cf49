"""One step of the box beside the same step in SciPy, pyRiemann and scikit-learn.

Both take 100 ms of 27 channels and give a probability from filter-bank CSP + LDA, on one thread, in alternate rounds.
Ours also judges signal quality and runs intent and the guard; the peer does neither.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from threadpoolctl import threadpool_limits

import gaitbox
from edge.bench.synthetic import cue_plan, write_session
from edge.control.device import DeviceStatus, Posture
from edge.control.guard import Guard, Request, Situation
from edge.control.verdict import Verdict
from edge.stream import Floats
from training.decoders.fbcsp import METHOD

STEPS, ROUNDS, WARM_UP = 3000, 10, 50


def ours(rate_hz: int) -> Callable[[Floats], object]:
    with tempfile.TemporaryDirectory() as folder:
        calibration = Path(folder, "calibration.bdf")
        write_session(calibration, gaitbox.SyntheticPatient(rate_hz=rate_hz), cue_plan(10))
        bundle = gaitbox.train([gaitbox.open_recording(calibration)], Path(folder, "model.gbx"), decoder="fbcsp")
    pipeline, guard, device = gaitbox.Pipeline(bundle, rate_hz), Guard(), DeviceStatus(True, Posture.STANDING)

    def step(samples_uv: Floats) -> object:
        [decision] = pipeline.feed(gaitbox.Block(samples_uv))
        verdict = Verdict(decision.time_s, decision.wish, decision.trouble)
        return guard.update(Situation(decision.time_s, device, verdict, Request.ARM))

    return step


class Peer:
    """Filter state is carried between blocks, and the bank runs after decimation, as ours does."""

    def __init__(self, rate_hz: int, channels: int) -> None:
        self.every = rate_hz // METHOD.rate_hz
        conditioning = [
            signal.butter(1, 0.5, "highpass", fs=rate_hz, output="sos"),
            signal.tf2sos(*signal.iirnotch(50, 12.5, rate_hz)),
            signal.butter(8, 40, fs=rate_hz, output="sos"),
        ]
        bank = [signal.butter(2, band, "bandpass", fs=METHOD.rate_hz, output="sos") for band in METHOD.bands_hz]
        self.filters = [np.vstack(conditioning), *bank]
        self.states = [np.zeros((len(sos), channels, 2)) for sos in self.filters]
        self.window = np.zeros((len(bank), channels, round(METHOD.window_s * METHOD.rate_hz)))
        self.covariances = Covariances()
        # What the models were fitted to does not change how long they take.
        noise, labels = np.random.default_rng(0).normal(size=(60, *self.window.shape[1:])), np.arange(60) % 2
        examples = self.covariances.transform(noise)
        self.patterns = [CSP(6).fit(examples, labels) for _ in bank]
        features = np.hstack([csp.transform(examples) for csp in self.patterns])
        self.classifier = LinearDiscriminantAnalysis("lsqr", "auto").fit(features, labels)

    def __call__(self, samples_uv: Floats) -> object:
        slow = self._filter(0, samples_uv.T)[:, :: self.every]
        bands = [self._filter(index, slow) for index in range(1, len(self.filters))]
        self.window = np.concatenate([self.window[..., slow.shape[1] :], bands], axis=2)
        covariances = self.covariances.transform(self.window)
        features = np.hstack([csp.transform(band[None]) for csp, band in zip(self.patterns, covariances, strict=True)])
        return self.classifier.predict_proba(features)

    def _filter(self, index: int, samples_uv: Floats) -> Floats:
        filtered, self.states[index] = signal.sosfilt(self.filters[index], samples_uv, zi=self.states[index])
        return filtered


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=int, default=500, choices=(200, 500, 1000))
    rate_hz = parser.parse_args().rate
    patient = gaitbox.SyntheticPatient(rate_hz=rate_hz, day=1)
    steps = {"gaitbox": ours(rate_hz), "peer": Peer(rate_hz, len(patient.channels))}
    times_us: dict[str, list[float]] = {name: [] for name in steps}
    for _ in range(ROUNDS):
        blocks = [patient.next(rate_hz // 10) for _ in range(STEPS // ROUNDS)]
        for name, step in steps.items():
            for block in blocks:
                began = time.perf_counter()
                step(block)
                times_us[name].append(1e6 * (time.perf_counter() - began))
    for name, times in times_us.items():
        median, slow = np.percentile(times[WARM_UP:], [50, 99])
        print(f"{name:<8} median {median:6.0f} us   99th percentile {slow:6.0f} us")
    print(f"gaitbox is {np.median(times_us['peer']) / np.median(times_us['gaitbox']):.1f} times faster")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
