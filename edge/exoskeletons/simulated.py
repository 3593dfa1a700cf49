"""`simulated`: an exoskeleton that exists only in memory, and takes time to change posture as a real one does."""

from edge.control.device import Command, DeviceStatus, Posture
from edge.exoskeletons.protocol import ExoskeletonSettings, Gait

CHANGE_S = 1.0  # about the time to finish a step

_ON_COMMAND = {
    (Posture.STANDING, Command.START): Posture.WALKING,
    (Posture.WALKING, Command.STOP): Posture.STOPPING,
    (Posture.STANDING, Command.SIT_DOWN): Posture.SITTING_DOWN,
    (Posture.SEATED, Command.STAND_UP): Posture.RISING,
}
_IN_TIME = {Posture.STOPPING: Posture.STANDING, Posture.RISING: Posture.STANDING, Posture.SITTING_DOWN: Posture.SEATED}


class SimulatedExoskeleton:
    def __init__(self) -> None:
        self._status = DeviceStatus(linked=True, posture=Posture.STANDING)
        self._since_s = 0.0

    def poll(self, now_s: float) -> DeviceStatus:
        if now_s - self._since_s >= CHANGE_S:
            self._become(_IN_TIME.get(self._status.posture), now_s)
        return self._status

    def send(self, command: Command, now_s: float) -> None:
        self._become(_ON_COMMAND.get((self._status.posture, command)), now_s)

    def adjust(self, gait: Gait) -> None:
        """It has no legs to move faster."""

    def close(self) -> None:
        """It has no link to let go of."""

    def _become(self, posture: Posture | None, now_s: float) -> None:
        if posture is not None:
            self._status, self._since_s = DeviceStatus(linked=True, posture=posture), now_s


def connect(where: str, settings: ExoskeletonSettings) -> SimulatedExoskeleton:
    return SimulatedExoskeleton()
