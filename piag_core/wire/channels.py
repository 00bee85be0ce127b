"""Every gRPC channel and server setting, and the credentials of both ends."""

import logging
import ssl
from pathlib import Path

import grpc

from piag_core import limits
from piag_core.errors import InputError
from piag_core.wire.descriptors import room_for_connections
from piag_core.wire.diagnosis import explain as explain
from piag_core.wire.options import DialOptions, ListenOptions, read_secret
from piag_core.wire.proxy import proxy_for
from piag_core.wire.validity import lapse

TOKEN_HEADER = "authorization"
_MAX_MILLISECONDS = 2**31 - 1
_LEAST_CONNECT_SECONDS = 5
"""However short --keepalive is, a TLS handshake on a busy machine gets this long."""

log = logging.getLogger(__name__)


def dial(options: DialOptions, *, window: int | None = None) -> grpc.Channel:
    """A channel that shares no connection, resolved name or back-off with an earlier one.

    `window` bounds the bytes of a download that are on their way, and so ahead of a ping.
    """
    settings: list[tuple[str, object]] = [
        *_shared_settings(options.keepalive),
        ("grpc.use_local_subchannel_pool", 1),
        # In spite of its name, this is the time that one attempt to connect may take.
        ("grpc.min_reconnect_backoff_ms", _time_to_connect(options.keepalive)),
        ("grpc.enable_retries", 0),
        ("grpc.service_config_disable_resolution", 1),
        ("grpc.enable_http_proxy", int(proxy_for(options.address) is not None)),
    ]
    if window is not None:
        # The probe would widen the window, to megabytes if the link has deep buffers.
        settings += [("grpc.http2.bdp_probe", 0), ("grpc.http2.lookahead_bytes", window)]
    target = f"dns:///{options.address}"
    if not options.uses_tls:
        return grpc.insecure_channel(target, settings)
    if options.tls_server_name:
        settings.append(("grpc.ssl_target_name_override", options.tls_server_name))
    authority = _authority(options.tls_ca, "--tls-ca")
    key, chain = _identity(options) or (None, None)
    return grpc.secure_channel(
        target, grpc.ssl_channel_credentials(authority, key, chain), settings
    )


def token_metadata(options: DialOptions | ListenOptions) -> tuple[tuple[str, str], ...]:
    """What a client sends with each call, and so what the master expects."""
    token = options.read_token()
    return ((TOKEN_HEADER, bearer(token)),) if token else ()


def bearer(token: str) -> str:
    return f"Bearer {token}"


def server_settings(options: ListenOptions, workers: int = 0) -> list[tuple[str, object]]:
    """However few descriptors there are, this many workers and one operator are let in."""
    return [
        *_shared_settings(options.keepalive),
        # By default a second master would share the port, and take some of the workers.
        ("grpc.so_reuseport", 0),
        # Workers choose their own --keepalive, and are not to be dropped for it.
        ("grpc.http2.max_ping_strikes", 0),
        ("grpc.max_allowed_incoming_connections", max(room_for_connections(), workers + 1)),
        # A connection that says nothing, or makes no call, must give its place back.
        ("grpc.server_handshake_timeout_ms", _time_to_connect(options.keepalive)),
        ("grpc.max_connection_idle_ms", _time_to_connect(options.keepalive)),
    ]


def server_credentials(options: ListenOptions) -> grpc.ServerCredentials | None:
    identity = _identity(options)
    if identity is None:
        return None
    authority = _authority(options.tls_client_ca, "--tls-client-ca")
    for flag, path in (
        ("--tls-cert", options.tls_cert),
        ("--tls-client-ca", options.tls_client_ca),
    ):
        if path and (lapsed := lapse(path)):
            log.warning("a certificate in %s %s %s", flag, path, lapsed)
    return grpc.ssl_server_credentials([identity], authority, authority is not None)


def _shared_settings(keepalive: float) -> list[tuple[str, object]]:
    return [
        ("grpc.max_send_message_length", limits.MAX_MESSAGE_BYTES),
        ("grpc.max_receive_message_length", limits.MAX_MESSAGE_BYTES),
        # No compression: numbers gain little, and a small message could unpack to a huge one.
        ("grpc.compression_enabled_algorithms_bitset", 1),
        # gRPC's own threads answer pings, so a long gradient is never taken for a dead peer.
        ("grpc.keepalive_time_ms", _milliseconds(keepalive)),
        ("grpc.keepalive_timeout_ms", _milliseconds(2 * keepalive)),
        ("grpc.http2.ping_timeout_ms", _milliseconds(2 * keepalive)),
        ("grpc.http2.max_pings_without_data", 0),
    ]


def _time_to_connect(keepalive: float) -> int:
    return _milliseconds(max(2 * keepalive, _LEAST_CONNECT_SECONDS))


def _milliseconds(seconds: float) -> int:
    return max(1, int(min(seconds * 1000, _MAX_MILLISECONDS)))


# gRPC does not say what is wrong with a PEM file, so Python's `ssl` reads each one first.
def _identity(options: DialOptions | ListenOptions) -> tuple[bytes, bytes] | None:
    if options.tls_cert is None or options.tls_key is None:
        return None
    key = read_secret(options.tls_key, "--tls-key")
    chain = read_secret(options.tls_cert, "--tls-cert")
    try:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(options.tls_cert, options.tls_key, password="")
    except ssl.SSLError as error:
        raise InputError(
            f"--tls-cert {options.tls_cert} and --tls-key {options.tls_key} are not a PEM "
            "certificate and its unencrypted private key"
        ) from error
    return key, chain


def _authority(path: Path | None, flag: str) -> bytes | None:
    if path is None:
        return None
    certificates = read_secret(path, flag)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(path)
    except ssl.SSLError as error:
        raise InputError(f"{flag} {path} holds no PEM certificate") from error
    return certificates
