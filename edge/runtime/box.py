"""The live loop: amplifier to pipeline to guard, with an operator who arms and stops."""

import logging
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from typing import Protocol

from edge.amplifiers import open_amplifier
from edge.amplifiers.protocol import Amplifier
from edge.control.guard import Request, State
from edge.control.verdict import Cause, Trouble, Verdict, Wish
from edge.errors import DeviceError, GaitboxError
from edge.journal import Event, Kind, trouble_words
from edge.model.bundle import Bundle, load_bundle
from edge.runtime.config import BoxConfig
from edge.runtime.guard_link import GuardLink
from edge.runtime.messages import HEARTBEAT_S, Alarmed, Asked, Judged, Report, Setup
from edge.runtime.session import Session
from edge.store import UNNAMED

log = logging.getLogger(__name__)

TURN_S = 0.02  # the longest wait for samples, and so how often the operator and the guard are heard
RECONNECT_AFTER_S = 3.0
RETRY_S = 1.0


class Operator(Protocol):
    def attend(self, box: "Box", reports: Sequence[Report]) -> None:
        """Called on every turn of the loop, with the guard's new reports. It must not block."""


class Box:
    """Begins disarmed. Closing it stops the exoskeleton."""

    def __init__(self, config: BoxConfig) -> None:
        self.config = config
        self.running = True
        self.session: Session | None = None
        self.guard = GuardLink(Setup(config.exoskeleton, config.guard))
        self._background = ThreadPoolExecutor(1)
        self._reconnecting: Future[Amplifier] | None = None
        self._lost = Trouble(Cause.AMPLIFIER_LOST)
        self._noted, self._judged_s, self._disk_problem = Report(), 0.0, ""
        try:
            self.bundle, self.patient = model_and_patient(config)
            self.guard.wait_until_ready()
            self._begin(open_amplifier(config.amplifier))
        except BaseException:
            self.guard.close()
            raise

    def run(self, operators: Sequence[Operator]) -> None:
        """Until the amplifier's stream ends, or `running` is cleared."""
        try:
            while self.running:
                self._listen()
                reports = self._follow(self.guard.reports())
                for operator in operators:
                    operator.attend(self, reports)
        except DeviceError:  # from the guard's link: an amplifier's errors are handled where it is read
            self._follow([Report(State.FAULT, Trouble(Cause.GUARD_LOST), self._noted.device, time_s=self._time_s)])
            raise
        finally:
            self.running = False
            reports = self._close()
        for operator in operators:
            operator.attend(self, reports)

    def ask(self, request: Request) -> None:
        self.guard.send(Asked(request))

    def alarm(self, trouble: Trouble) -> None:
        self.guard.send(Alarmed(trouble))

    def _listen(self) -> None:
        session = self.session
        if session is None:
            self._judge(Verdict(time.monotonic(), Wish.UNSURE, self._lost))
            self._reconnect()
            return
        try:
            block = session.amplifier.read(TURN_S)
        except EOFError:
            self.running = False
            return
        except GaitboxError as error:
            self._lose(session, str(error))
            return
        now_s = time.monotonic()
        for verdict in session.take(block, now_s) if block else ():
            self._judge(verdict)
        if now_s - self._judged_s >= HEARTBEAT_S:
            self._judge(session.idle(now_s))
        if session.freshness.hopeless_for_s(now_s) > RECONNECT_AFTER_S:
            self._lose(session, "it is silent or far behind")
        if session.recorder.problem not in ("", self._disk_problem):
            self._disk_problem = session.recorder.problem
            log.warning("the recording is incomplete: %s", self._disk_problem)

    def _judge(self, verdict: Verdict) -> None:
        self.guard.send(Judged(self._time_s, verdict))
        self._judged_s = time.monotonic()

    def _follow(self, reports: list[Report]) -> list[Report]:
        for report in reports:
            if self.session is not None:
                for event in _events(self._noted, report):
                    self.session.note(event)
                self.session.set_moving(report.device.posture.stepping)
            self._noted = report
        return reports

    def _begin(self, amplifier: Amplifier) -> None:
        path = self.config.store.new_recording(self.patient, datetime.now())
        try:
            self.session = Session(amplifier, self.bundle, path, self.patient, time.monotonic())
        except GaitboxError:
            amplifier.close()
            raise
        self._noted = Report(self._noted.state)  # so that this recording is told the device's posture too
        log.info("recording to %s", path)

    def _lose(self, session: Session, why: str) -> None:
        self._lost = Trouble(Cause.AMPLIFIER_LOST, why)
        self._judge(Verdict(time.monotonic(), Wish.UNSURE, self._lost))
        session.note(Event(self._time_s, Kind.FAULT, trouble_words(self._lost)))
        self.session = None
        self._background.submit(session.close)

    def _reconnect(self) -> None:
        """Connecting can take seconds, so it is done aside while this loop keeps watching the guard."""
        time.sleep(TURN_S)
        if self._reconnecting is None:
            self._reconnecting = self._background.submit(self._open_later)
        elif self._reconnecting.done():
            attempt, self._reconnecting = self._reconnecting, None
            try:
                self._begin(attempt.result())
            except GaitboxError as error:
                self._lost = Trouble(Cause.AMPLIFIER_LOST, str(error))

    def _open_later(self) -> Amplifier:
        time.sleep(RETRY_S)
        return open_amplifier(self.config.amplifier)

    def _close(self) -> list[Report]:
        try:
            return self._follow(self.guard.close())
        finally:
            if self.session is not None:
                self.session.close()
            self._background.shutdown()
            if self._reconnecting is not None and self._reconnecting.exception() is None:
                self._reconnecting.result().close()

    @property
    def _time_s(self) -> float:
        return 0.0 if self.session is None else self.session.decision.time_s


def model_and_patient(config: BoxConfig) -> tuple[Bundle, str]:
    if not config.model:
        raise GaitboxError("no model is given: pass --model MODEL.gbx, or set `model` in box.toml")
    bundle = load_bundle(Path(config.model))
    made_for = bundle.manifest.patient
    if made_for and config.patient and made_for != config.patient:
        raise GaitboxError(f"{config.model} was made for the patient {made_for!r}, not for {config.patient!r}")
    return bundle, config.patient or made_for or UNNAMED


def _events(before: Report, after: Report) -> list[Event]:
    """What a report adds to the journal, in the order in which a replay must apply it."""
    events, device = [], after.device
    if (device.posture, device.battery_low) != (before.device.posture, before.device.battery_low):
        events.append((Kind.DEVICE, device.posture.name + " battery-low" * device.battery_low))
    if after.state.armed and not before.state.armed:
        events.append((Kind.ARM, ""))
    elif after.state is not before.state and after.state is State.DISARMED:
        events.append((Kind.DISARM, ""))
    elif after.state is not before.state and after.state is State.FAULT and after.trouble is not None:
        events.append((Kind.FAULT, trouble_words(after.trouble)))
    if after.command is not None:
        events.append((Kind.COMMAND, after.command.value))
    return [Event(after.time_s, kind, words) for kind, words in events]
