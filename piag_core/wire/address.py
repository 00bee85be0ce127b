"""HOST:PORT, as people write it."""

import ipaddress
import re
from typing import NamedTuple

from piag_core.errors import InputError

DEFAULT_ADDRESS = "127.0.0.1:50051"
MAX_PORT = 65535
_HOST_PORT = re.compile(r"(?:\[(?P<v6>[\w:.%]+)\]|(?P<name>[\w.-]+)):(?P<port>\d{1,5})", re.ASCII)


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, flag: str) -> "Address":
        match = _HOST_PORT.fullmatch(text)
        if match is None or int(match["port"]) > MAX_PORT:
            raise InputError(f"{flag} must be HOST:PORT, such as {DEFAULT_ADDRESS}; got {text!r}")
        return cls(match["v6"] or match["name"], int(match["port"]))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"
