"""`simulated`: an exoskeleton that exists only in memory, and takes time to stop as a real one does."""

from edge.control.device import Command, DeviceStatus, Posture
from edge.exoskeletons.protocol import ExoskeletonSettings

STOPPING_S = 1.0  # about the time to finish a step

_ON_COMMAND = {
    (Posture.STANDING, Command.START): Posture.WALKING,
    (Posture.WALKING, Command.STOP): Posture.STOPPING,
}


class SimulatedExoskeleton:
    def __init__(self) -> None:
        self._status = DeviceStatus(linked=True, posture=Posture.STANDING)
        self._since_s = 0.0

    def poll(self, now_s: float) -> DeviceStatus:
        if self._status.posture is Posture.STOPPING and now_s - self._since_s >= STOPPING_S:
            self._become(Posture.STANDING, now_s)
        return self._status

    def send(self, command: Command, now_s: float) -> None:
        self._become(_ON_COMMAND.get((self._status.posture, command)), now_s)

    def close(self) -> None:
        """It has no link to let go of."""

    def _become(self, posture: Posture | None, now_s: float) -> None:
        if posture is not None:
            self._status, self._since_s = DeviceStatus(linked=True, posture=posture), now_s


def connect(where: str, settings: ExoskeletonSettings) -> SimulatedExoskeleton:
    return SimulatedExoskeleton()
