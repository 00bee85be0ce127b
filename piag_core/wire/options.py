"""Where the services listen and dial, and how they prove who they are."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from piag_core.errors import InputError
from piag_core.options import option, require_positive
from piag_core.wire.address import DEFAULT_ADDRESS, MAX_PORT, Address

TOKEN_VARIABLE = "PIAG_TOKEN"
OPERATOR_VARIABLE = "PIAG_OPERATOR_TOKEN"


@dataclass(frozen=True, kw_only=True)
class _LinkOptions:
    token: str | None = field(default=None, repr=False)
    """Not a flag, because every user of a machine can read its command lines."""
    token_file: Path | None = option(
        None, f"A file that holds the shared token. Default: the value of {TOKEN_VARIABLE}."
    )
    tls_cert: Path | None = option(None, "This side's certificate chain, in PEM.")
    tls_key: Path | None = option(None, "Its private key, in PEM, unencrypted.")
    insecure: bool = option(False, "Allow an unprotected connection beyond this machine.")
    keepalive: float = option(
        10.0, "Ping this often; drop a peer that is silent for twice as long.", metavar="SECONDS"
    )

    def __post_init__(self) -> None:
        require_positive("keepalive", self.keepalive)
        if (self.tls_cert is None) != (self.tls_key is None):
            raise InputError("--tls-cert and --tls-key go together; give both or neither")

    def read_token(self) -> str | None:
        """The token, if there is one. No error repeats it."""
        return _read_token(self.token, self.token_file, "--token-file", TOKEN_VARIABLE)


@dataclass(frozen=True, kw_only=True)
class _OperatorToken:
    operator_token: str | None = field(default=None, repr=False)
    operator_token_file: Path | None = option(
        None, f"A file that holds the operator's token. Default: the value of {OPERATOR_VARIABLE}."
    )

    def read_operator_token(self) -> str | None:
        file = self.operator_token_file
        return _read_token(self.operator_token, file, "--operator-token-file", OPERATOR_VARIABLE)


@dataclass(frozen=True, kw_only=True)
class ListenOptions(_LinkOptions):
    """The master's end."""

    listen: str = option(DEFAULT_ADDRESS, "Where to listen.", metavar="HOST:PORT")
    tls_client_ca: Path | None = option(None, "Admit only certificates signed by this authority.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tls_client_ca and not self.tls_cert:
            raise InputError("--tls-client-ca needs the master's own --tls-cert and --tls-key")
        if not (self.address.is_loopback or self.insecure or self.is_protected):
            raise InputError(
                f"--listen {self.listen} reaches beyond this machine, so it needs TLS (--tls-cert, "
                "--tls-key) with a token (--token-file) or client certificates (--tls-client-ca); "
                "on a network that you trust, add --insecure instead"
            )

    @property
    def address(self) -> Address:
        return Address.parse(self.listen, "--listen")

    @property
    def is_protected(self) -> bool:
        """Whether traffic is encrypted and strangers are kept out."""
        return bool(self.tls_cert and (self.tls_client_ca or self.read_token()))


@dataclass(frozen=True, kw_only=True)
class DialOptions(_LinkOptions):
    """A worker's or an operator's end."""

    master: str = option(DEFAULT_ADDRESS, "The master's address.", metavar="HOST:PORT")
    tls: bool = option(False, "Use TLS with public authorities. Any --tls-* option implies it.")
    tls_ca: Path | None = option(None, "The authority that signed the master's certificate.")
    tls_server_name: str | None = option(
        None, "The name in the master's certificate, if it is not the host.", metavar="NAME"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.address.is_loopback or self.uses_tls or self.insecure) and self.read_token():
            raise InputError(
                f"the token would travel to {self.master} unencrypted; add --tls-ca or --tls, or "
                "--insecure on a network that you trust"
            )

    @property
    def address(self) -> Address:
        return Address.parse(self.master, "--master")

    @property
    def uses_tls(self) -> bool:
        return bool(self.tls or self.tls_ca or self.tls_cert or self.tls_server_name)


@dataclass(frozen=True, kw_only=True)
class ServeOptions(_OperatorToken, ListenOptions):
    """A standing cluster's end."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if (token := self.read_operator_token()) and token == self.read_token():
            raise InputError(
                "the operator's token is also the workers', so any site could submit jobs and "
                "fetch models; put another in --operator-token-file"
            )

    @property
    def trusts_workers(self) -> bool:
        """Whether whoever may join as a worker counts as an operator too."""
        return not self.read_operator_token() and (self.address.is_loopback or self.insecure)


@dataclass(frozen=True, kw_only=True)
class OperatorOptions(_OperatorToken, DialOptions):
    """The end of someone who submits jobs or asks about them."""

    def read_token(self) -> str | None:
        return self.read_operator_token() or super().read_token()


@dataclass(frozen=True)
class MetricsOptions:
    metrics_port: int = option(
        0, "Serve /metrics, /healthz and /readyz on this port; 0 for none.", metavar="PORT"
    )
    metrics_host: str = option(
        "127.0.0.1", "The address to serve them on; :: for all, IPv4 and IPv6.", metavar="HOST"
    )

    def __post_init__(self) -> None:
        if not 0 <= self.metrics_port <= MAX_PORT:
            raise InputError(
                f"--metrics-port must be from 0 to {MAX_PORT}; got {self.metrics_port}"
            )


def _read_token(given: str | None, file: Path | None, flag: str, variable: str) -> str | None:
    if given is not None:
        token, source = given, "the token"
    elif file is not None:
        token, source = read_secret(file, flag).decode("utf-8-sig", "replace"), f"{flag} {file}"
    else:
        token, source = os.environ.get(variable, ""), variable
    if not token and (given is not None or file is None):
        return None
    if not re.fullmatch(r"[!-~]{1,1024}", token.strip()):
        raise InputError(f"{source} must hold one word of 1 to 1024 printable ASCII characters")
    return token.strip()


def read_secret(path: Path, flag: str) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        # The path is left out: it may be the secret itself, given where its file was meant.
        raise InputError(f"cannot read the file named by {flag}: {error.strerror}") from None
