"""Where things are on a box. A file in the payload's `private` folder has the name that it will have there."""

from dataclasses import dataclass
from pathlib import Path

USER = "gaitbox"
ENGINEER = "engineer"

RELEASES = Path("/opt/gaitbox/releases")
CURRENT = Path("/opt/gaitbox/current")
DATA = Path("/var/lib/gaitbox")
TOKEN = DATA / "panel/token"
SETTINGS = Path("/etc/gaitbox/box.toml")
ENROLMENT = SETTINGS.with_name("enrolment.json")
MODEL = SETTINGS.with_name("model.gbx")
WIFI = Path("/etc/NetworkManager/system-connections/gaitbox.nmconnection")
AUTHORIZED_KEYS = Path("/home", ENGINEER, ".ssh/authorized_keys")

PLAN = "plan.json"


@dataclass(frozen=True)
class Plan:
    """What to change on the board, besides gaitbox. A payload brings the installer that reads its own plan."""

    format: int = 1
    first_boot: bool = False
    hostname: str = ""
    timezone: str = ""
    made_s: float = 0.0
    """Unix time. A clock that says less is wrong."""
