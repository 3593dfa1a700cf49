"""Which model the box runs: the one that is named, or else the patient's accepted one."""

from pathlib import Path

from edge.errors import GaitboxError
from edge.model.bundle import Bundle, load_bundle
from edge.runtime.config import BoxConfig
from edge.store import UNNAMED, folder_name
from edge.updates.slots import Slots


def model_and_patient(config: BoxConfig) -> tuple[Bundle, str]:
    if not config.model:
        if not config.patient:
            raise GaitboxError("no model is given: pass --model MODEL.gbx, or --patient for one that is installed")
        return Slots(config.store, config.patient).load(config.provider), config.patient
    bundle = load_bundle(Path(config.model), config.provider)
    made_for = bundle.manifest.patient
    if made_for and config.patient and folder_name(made_for) != folder_name(config.patient):
        raise GaitboxError(f"{config.model} was made for the patient {made_for!r}, not for {config.patient!r}")
    return bundle, config.patient or made_for or UNNAMED
