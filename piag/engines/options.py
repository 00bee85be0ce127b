"""How an engine's workers reach the master of a fit, and the ticket that tells them."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

import msgspec

from piag_core.errors import InputError
from piag_core.wire.address import Address
from piag_core.wire.options import DialOptions, ListenOptions, read_secret


@dataclass(frozen=True, kw_only=True)
class EngineOptions:
    """What a user may set in the engine's own configuration."""

    address: str | None = None
    """HOST or HOST:PORT, as the workers dial it. The default is the engine's, on a free port."""
    listen: str | None = None
    """HOST or HOST:PORT to bind, if that is not `address`, as behind NAT."""
    tls_cert: str | None = None
    tls_key: str | None = None
    tls_ca: str | None = None
    """The authority of `tls_cert`, unless it is public. Only the client needs these three files."""
    tls_server_name: str | None = None
    deadline: float = 600.0
    """The seconds for which a fit waits for a shard that has no task."""

    def __post_init__(self) -> None:
        if not self.deadline > 0:
            raise InputError(f"deadline must be above 0; got {self.deadline!r}")
        if (self.tls_cert is None) != (self.tls_key is None):
            raise InputError("tls_cert and tls_key go together; give both or neither")
        if (self.tls_ca or self.tls_server_name) and not self.tls_cert:
            raise InputError("tls_ca and tls_server_name need the master's tls_cert and tls_key")
        for name in ("address", "listen"):
            if (text := getattr(self, name)) is not None:
                _endpoint(text, name)

    @classmethod
    def read(cls, settings: Mapping[str, Any], prefix: str) -> Self:
        """From settings such as {"tls-cert": ...}, whose keys the user wrote after `prefix`."""
        known = [each.name for each in fields(cls)]
        given = {key.replace("-", "_"): value for key, value in settings.items()}
        if unknown := sorted(given.keys() - set(known)):
            raise InputError(f"{prefix}{unknown[0]} is not a setting; there are {', '.join(known)}")
        plain = {key: str(value) for key, value in given.items() if value is not None}
        try:
            return msgspec.convert(plain, cls, strict=False)
        except msgspec.ValidationError as error:
            cause = str(error).replace("$.", prefix)
            raise InputError(f"in the settings {prefix}*: {cause}") from None

    def listening(self, host: str, token: str) -> ListenOptions:
        """`host` is this machine's address as the engine knows it."""
        dialled = _endpoint(self.address or host, "address")
        bound = _endpoint(self.listen, "listen") if self.listen else dialled
        return ListenOptions(
            listen=str(Address(bound.host, bound.port or dialled.port)),
            token=token,
            tls_cert=Path(self.tls_cert) if self.tls_cert else None,
            tls_key=Path(self.tls_key) if self.tls_key else None,
            # The ticket crosses the engine's own network, which the user has chosen to trust.
            insecure=True,
        )

    def ticket(self, host: str, port: int, token: str) -> "Ticket":
        """For a master that is `listening`, and has bound `port`."""
        dialled = _endpoint(self.address or host, "address")
        return Ticket(
            str(Address(dialled.host, dialled.port or port)),
            token,
            self.deadline,
            tls=self.tls_cert is not None,
            authority=read_secret(Path(self.tls_ca), "tls_ca") if self.tls_ca else None,
            server_name=self.tls_server_name,
        )


@dataclass(frozen=True)
class Ticket:
    """Admits a task to one fit. It can be pickled, and its `repr` hides the token."""

    master: str
    token: str = field(repr=False)
    deadline: float
    tls: bool = False
    authority: bytes | None = field(default=None, repr=False)
    server_name: str | None = None

    @contextmanager
    def dialling(self) -> Iterator[DialOptions]:
        with tempfile.NamedTemporaryFile(prefix="piag-authority-", suffix=".pem") as file:
            file.write(self.authority or b"")
            file.flush()
            yield DialOptions(
                master=self.master,
                token=self.token,
                tls=self.tls,
                tls_ca=Path(file.name) if self.authority else None,
                tls_server_name=self.server_name,
                insecure=True,
            )


def _endpoint(text: str, name: str) -> Address:
    """HOST or HOST:PORT. The port is 0 if there is none."""
    for spelling in (text, f"{text}:0", f"[{text}]:0"):
        try:
            return Address.parse(spelling, name)
        except InputError:
            continue
    raise InputError(f"{name} must be HOST or HOST:PORT; got {text!r}")
