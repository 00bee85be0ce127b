"""The HTTP proxy between this process and a master. gRPC's errors do not say that there is one."""

import ipaddress
import os
import re
from collections.abc import Sequence
from typing import NamedTuple

from piag_core.wire.address import Address

# Of each list, gRPC reads the first that is set, even if it is empty.
_PROXIES = ("grpc_proxy", "https_proxy", "http_proxy")
_EXEMPTIONS = ("no_grpc_proxy", "no_proxy")
_URL = re.compile(r"http://(?:[^@/]*@)?(?P<place>[^@/]+)/?")


class Proxy(NamedTuple):
    variable: str
    place: str
    """Its host and port, without the password that the URL may hold."""


def proxy_for(address: Address) -> Proxy | None:
    variable = _first_set(_PROXIES)
    if variable is None or _is_exempt(address):
        return None
    url = _URL.fullmatch(os.environ[variable])
    return Proxy(variable, url["place"]) if url else None


def overlooked_variable(address: Address) -> str | None:
    """A variable that gives other programs a proxy, but is of no use to gRPC."""
    variable = _first_set([*_PROXIES, *map(str.upper, _PROXIES)])
    if variable is None or _is_exempt(address) or proxy_for(address):
        return None
    return variable if os.environ[variable] else None


def exempting_variable() -> str:
    """The list of hosts that are dialled directly."""
    return _first_set(_EXEMPTIONS) or _EXEMPTIONS[-1]


def _first_set(variables: Sequence[str]) -> str | None:
    return next((variable for variable in variables if variable in os.environ), None)


def _is_exempt(address: Address) -> bool:
    entries = filter(None, os.environ.get(exempting_variable(), "").lower().split(","))
    host = address.host.lower()
    return address.is_loopback or any(_covers(entry.strip(), host) for entry in entries)


def _covers(entry: str, host: str) -> bool:
    try:
        return ipaddress.ip_address(host) in ipaddress.ip_network(entry, strict=False)
    except ValueError:
        return entry == "*" or host.endswith(entry)
