"""From recordings to a bundle."""

import logging
from collections.abc import Sequence
from datetime import datetime, timezone
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from edge.classes import OWN_LABELS, Classes
from edge.control.intent import Thresholds
from edge.files import refuse_to_overwrite
from edge.model.bundle import STANDING, Bundle
from edge.model.manifest import Provenance
from edge.recordings.recording import Recording
from edge.store import folder_name
from export.bundles import check_export, seal_bundle
from training.calibration import Calibration, check_calibration
from training.decoders import DEFAULT, method_of
from training.examples import collect_examples
from training.validation import held_out_log_odds, summarise

log = logging.getLogger(__name__)

_LIBRARIES = ("gaitbox", "numpy", "scipy", "scikit-learn", "onnx", "onnxruntime", "skl2onnx", "torch")


def train(
    recordings: Sequence[Recording],
    output: Path | str,
    *,
    classes: Classes = OWN_LABELS,
    montage: str | None = None,
    decoder: str = DEFAULT,
    patient: str = "",
    seed: int = 0,
) -> Bundle:
    """Fit a decoder, cross-validate it, and write its bundle to `output`.

    `classes` gives the cue labels of rest and walk, as in `{"rest": ["T0"], "walk": ["T2"]}`.
    """
    output = Path(output)
    refuse_to_overwrite(output, [recording.path for recording in recordings])
    if patient:
        folder_name(patient)  # refuses an id that a box could not file recordings under
    calibration = check_calibration(recordings, classes, montage)
    method = method_of(decoder)
    recipe = method.recipe(calibration.channels, calibration.mains_hz)
    examples = collect_examples(calibration.recordings, classes, recipe)

    held_out = summarise(held_out_log_odds(lambda: method.make(seed), examples), examples)
    if not held_out.beats_chance:
        log.warning("this model is no better than chance: check the cap and calibrate again before walking with it")

    log.info("fitting %s to all %d windows", decoder, len(examples.walking))
    fitted = method.make(seed).fit(examples.features, examples.walking)
    graph = fitted.to_onnx()
    difference = check_export(graph, examples.features, fitted.decision_function(examples.features))
    log.info("exported to ONNX, within %.0e of the original", difference)
    return seal_bundle(
        output,
        {STANDING: graph},
        patient=patient,
        decoder=decoder,
        recipe=recipe,
        thresholds=Thresholds(),
        held_out=held_out,
        provenance=_provenance(calibration, seed),
    )


def _provenance(calibration: Calibration, seed: int) -> Provenance:
    return Provenance(
        created=datetime.now(timezone.utc).replace(microsecond=0),
        recordings=calibration.sources,
        classes={name: tuple(labels) for name, labels in calibration.classes.items()},
        seed=seed,
        versions={name: found for name in _LIBRARIES if (found := _version(name))},
    )


def _version(library: str) -> str | None:
    try:
        return version(library)
    except PackageNotFoundError:
        return None
