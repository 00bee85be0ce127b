"""Why a call did not reach the master, in words that lead to the fix."""

import re
from datetime import UTC, datetime

import grpc

from piag_core.wire.options import DialOptions
from piag_core.wire.proxy import exempting_variable, overlooked_variable, proxy_for
from piag_core.wire.validity import lapse

_TIMED_OUT = re.compile("timeout|timed out|unreachable|no route", re.IGNORECASE)
_PROXY_STATUS = re.compile(r"HTTP proxy returned response code (\d+)")
_HTTP_STATUS = re.compile(r"http2 header with status: (\d+)")
_NOT_HTTP2 = re.compile(r"http1\.x server|ALPN|NO_APPLICATION_PROTOCOL")
_REJECTED = re.compile("CERTIFICATE_VERIFY_FAILED(?:: (?P<reason>[^:]+))?")
_UNKNOWN_AUTHORITY = re.compile("issuer|self.signed|signature")


def explain(error: grpc.RpcError, options: DialOptions) -> str:
    """Why a call failed, with the likely fix where gRPC's own words do not show it."""
    reason, address = _reason(error.details() or error.code().name, options), options.address
    if proxy := proxy_for(address):
        return (
            f"{reason}; the call went by the proxy {proxy.place} of {proxy.variable}, which "
            f"{address.host} in {exempting_variable()} would bypass"
        )
    if variable := overlooked_variable(address):
        return f"{reason}; {variable} was not used: give a proxy as https_proxy=http://HOST:PORT"
    return reason


def is_from_a_web_server(error: grpc.RpcError) -> bool:
    """gRPC makes a status of its own out of a plain HTTP one, which no master has sent."""
    return _HTTP_STATUS.search(error.details() or "") is not None


def _reason(details: str, options: DialOptions) -> str:
    _, unconnected, cause = details.rpartition("last error: ")
    if status := _HTTP_STATUS.search(cause):
        return f"a load balancer or web server answered in its place, with HTTP status {status[1]}"
    if not unconnected or _TIMED_OUT.search(cause):
        return cause
    if "Endpoint closing" in cause:
        return f"the connection was taken, but nothing answered in time ({cause})"
    if status := _PROXY_STATUS.search(cause):
        wish = "wants a user and password" if status[1] == "407" else "did not connect to it"
        return f"the proxy {wish} (HTTP status {status[1]})"
    is_proxied = proxy_for(options.address) is not None
    if "connection refused" in cause.lower():
        return "the proxy is not listening" if is_proxied else "nothing is listening there"
    if _NOT_HTTP2.search(cause):
        return "what answers there lacks HTTP/2, as do the metrics port and some load balancers"
    if fault := _fault_of_the_masters_tls(cause, options):
        return f"TLS failed: {fault}"
    if options.tls_cert and (lapsed := lapse(options.tls_cert)):
        return f"TLS failed: --tls-cert {options.tls_cert} {lapsed}"
    # A master does not say why it hangs up on a stranger.
    suspect = "the proxy may have dropped it, or " if is_proxied else ""
    return f"the connection failed; {suspect}the master may require {_lacking(options)} ({cause})"


def _fault_of_the_masters_tls(cause: str, options: DialOptions) -> str | None:
    if "WRONG_VERSION_NUMBER" in cause:
        return "the master does not use it"
    if "hostname verification" in cause.lower():
        name = options.tls_server_name or options.address.host
        return f"the master's certificate is not for {name}; give its name as --tls-server-name"
    if rejected := _REJECTED.search(cause):
        return _fault_of_its_certificate(rejected["reason"] or cause, options)
    return cause if "SSL_ERROR_SSL" in cause else None


def _fault_of_its_certificate(reason: str, options: DialOptions) -> str:
    authority = options.tls_ca
    if "expired" in reason or "not yet valid" in reason:
        state = "has expired" if "expired" in reason else "is not valid yet"
        clock = f"today is {datetime.now(UTC):%Y-%m-%d} here"
        if authority and (lapsed := lapse(authority)):
            return f"a certificate {state} ({clock}); one in --tls-ca {authority} {lapsed}"
        return f"the master's certificate {state} ({clock})"
    if not _UNKNOWN_AUTHORITY.search(reason):
        return f"the master's certificate was rejected: {reason}"
    trusted = f"the authority in --tls-ca {authority}" if authority else "a public authority"
    return (
        f"the master's certificate is not signed by {trusted}; name its own in --tls-ca, and see "
        "that nothing on the way inspects TLS"
    )


def _lacking(options: DialOptions) -> str:
    if options.tls_cert:
        return (
            f"a certificate from another authority (its --tls-client-ca) than signed --tls-cert "
            f"{options.tls_cert}"
        )
    return "a client certificate (--tls-cert)" if options.uses_tls else "TLS (--tls-ca)"
