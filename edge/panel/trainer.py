"""The Train button: a model from the latest calibration, made here if this machine can, and otherwise at the clinic."""

import subprocess
import tempfile
import threading
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

from msgspec import Struct

from edge.errors import GaitboxError
from edge.panel.patients import calibrations
from edge.processes import gaitbox_command
from edge.runtime.config import BoxConfig
from edge.updates.slots import Slots


class Job(Struct, frozen=True):
    state: Literal["idle", "working", "done", "failed"] = "idle"
    words: str = ""
    warnings: tuple[str, ...] = ()


class Trainer:
    """One job at a time. The model is left waiting for the therapist to accept."""

    def __init__(self, config: BoxConfig) -> None:
        self._config = config
        self._patient, self._job = "", Job()
        self._process: subprocess.Popen[str] | None = None
        self.place = "here" if find_spec("sklearn") else "clinic" if config.clinic.enrolment else None

    def job_of(self, patient: str) -> Job:
        return self._job if patient == self._patient else Job()

    def start(self, patient: str) -> None:
        if self.place is None:
            raise GaitboxError("This box cannot train and has no clinic. Download the calibration for your engineer.")
        if self._job.state == "working":
            raise GaitboxError("A model is being trained already.")
        self._patient, self._job = patient, Job("working", "starting")
        threading.Thread(target=self._work, args=(patient,), daemon=True).start()

    def forget(self, patient: str) -> None:
        if self.job_of(patient).state == "working":
            raise GaitboxError("Wait for this patient's training to end.")
        if patient == self._patient:
            self._patient, self._job = "", Job()

    def close(self) -> None:
        if self._process is not None:
            self._process.terminate()

    def _work(self, patient: str) -> None:
        outcome = Job("failed", "training ended unexpectedly: tell the engineer")
        try:
            latest, history = calibrations(self._config.store, patient)
            if self.place == "here":
                outcome = Job("done", warnings=self._train_here(patient, latest, history))
            else:
                from edge.updates.same_day import train_at_clinic  # python-tuf is large, and seldom needed

                train_at_clinic(self._config, patient, latest, self._say)
                outcome = Job("done")
        except (GaitboxError, OSError) as error:
            outcome = Job("failed", str(error))
        finally:
            self._job = outcome

    def _train_here(self, patient: str, latest: Path, history: list[Path]) -> tuple[str, ...]:
        """In a process of its own, since `edge` never imports the training. Returns its warnings."""
        self._say("training on this box")
        with tempfile.TemporaryDirectory() as folder:
            model, earlier = Path(folder, "model.gbx"), (f"--history={path}" for path in history)
            command = gaitbox_command("train", latest.absolute(), f"--patient={patient}", *earlier, "-o", model)
            self._process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, errors="replace"
            )
            lines = self._process.communicate()[1].splitlines()
            if self._process.returncode != 0:
                raise GaitboxError(lines[-1].removeprefix("gaitbox: ") if lines else "training was cut short")
            Slots(self._config.store, patient).install(model)
        return tuple(line.removeprefix("warning: ") for line in lines if line.startswith("warning: "))

    def _say(self, words: str) -> None:
        self._job = Job("working", words)
