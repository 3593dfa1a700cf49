"""From recordings to a bundle."""

import logging
from collections.abc import Sequence
from datetime import datetime, timezone
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from msgspec.structs import replace

from edge.classes import OWN_LABELS, Classes
from edge.control.intent import Thresholds
from edge.files import refuse_to_overwrite
from edge.model.bundle import STANDING, Bundle
from edge.model.manifest import Provenance, Source
from edge.recordings.recording import Recording
from edge.store import folder_name
from export.bundles import check_export, seal_bundle
from training.calibration import check_calibration
from training.decoders import DEFAULT, method_of
from training.decoders.protocol import Calibrated, Projecting
from training.examples import collect_examples, with_history
from training.thresholds import FALSE_STARTS_PER_MIN, check_budget, choose_thresholds, trials_reaching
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
    history: Sequence[Recording] = (),
    false_starts_per_min: float | None = None,
) -> Bundle:
    """Fit a decoder, cross-validate it, and write its bundle to `output`.

    `classes` gives the cue labels of rest and walk, as in `{"rest": ["T0"], "walk": ["T2"]}`. Each recording in
    `history` is one earlier day of the same patient.
    """
    output = Path(output)
    refuse_to_overwrite(output, [recording.path for recording in (*recordings, *history)])
    if patient:
        folder_name(patient)  # refuses an id that a box could not file recordings under
    if false_starts_per_min is not None:
        check_budget(false_starts_per_min)
    calibration = check_calibration([*recordings, *history], classes, montage)
    method = method_of(decoder)
    recipe = method.recipe(calibration.channels, calibration.mains_hz)
    today = collect_examples(recordings, classes, recipe)
    examples = with_history(today, [collect_examples([day], classes, recipe) for day in history])

    log_odds = held_out_log_odds(lambda: method.make(seed), examples)
    held_out = summarise(log_odds, today)
    if not held_out.beats_chance:
        log.warning("this model is no better than chance: check the cap and calibrate again before walking with it")

    log.info("fitting %s to all %d windows", decoder, len(examples.walking))
    fitted = method.make(seed).fit(examples.features, examples.walking, examples.days)
    if isinstance(fitted, Calibrated):
        log_odds = fitted.calibrate(log_odds, today.walking)
        false_starts_per_min = false_starts_per_min or FALSE_STARTS_PER_MIN
    thresholds = choose_thresholds(log_odds, today, false_starts_per_min) if false_starts_per_min else Thresholds()
    shares = (100 * trials_reaching(thresholds.start, log_odds, today, walking=walking) for walking in (True, False))
    log.info(
        "it starts at %.2f, which %.0f%% of held-out walk cues reach, and %.0f%% of rest cues",
        thresholds.start,
        *shares,
    )

    graph, inputs = fitted.to_onnx(), today.features
    if isinstance(fitted, Projecting):
        recipe, inputs = replace(recipe, features=fitted.feature_step_), fitted.feature_step_.of(inputs)
    difference = check_export(graph, inputs, fitted.decision_function(today.features))
    log.info("exported to ONNX, within %.0e of the original", difference)
    return seal_bundle(
        output,
        {STANDING: graph},
        patient=patient,
        decoder=decoder,
        recipe=recipe,
        thresholds=thresholds,
        held_out=held_out,
        provenance=_provenance(calibration.sources, classes, seed),
    )


def _provenance(sources: tuple[Source, ...], classes: Classes, seed: int) -> Provenance:
    return Provenance(
        created=datetime.now(timezone.utc).replace(microsecond=0),
        recordings=sources,
        classes={name: tuple(labels) for name, labels in classes.items()},
        seed=seed,
        versions={name: found for name in _LIBRARIES if (found := _version(name))},
    )


def _version(library: str) -> str | None:
    try:
        return version(library)
    except PackageNotFoundError:
        return None
