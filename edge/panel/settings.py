"""Where the page is served."""

import ipaddress
from urllib.parse import urlsplit

from msgspec import Struct

from edge.errors import GaitboxError


class PanelSettings(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """The `[panel]` table of box.toml."""

    listen: str = "127.0.0.1:8080"
    """Port 0 takes any that is free."""

    def __post_init__(self) -> None:
        try:
            whole = urlsplit(f"//{self.listen}").port is not None and self.host
        except ValueError:
            whole = False
        if not whole:
            raise GaitboxError(f'cannot listen on {self.listen!r}: give an address and a port, such as "0.0.0.0:8443"')

    @property
    def host(self) -> str:
        return urlsplit(f"//{self.listen}").hostname or ""

    @property
    def port(self) -> int:
        return urlsplit(f"//{self.listen}").port or 0

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"
