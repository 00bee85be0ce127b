import socket
from http.client import HTTPConnection

import pytest
from prometheus_client import CollectorRegistry

from piag_core.wire.monitoring import serve_metrics
from piag_core.wire.options import MetricsOptions
from tests.services.waiting import free_port


def has_ipv6_loopback():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


def statuses(host, *callers):
    port = free_port()
    with serve_metrics(MetricsOptions(port, host), CollectorRegistry(), lambda: True):
        for caller in callers:
            connection = HTTPConnection(caller, port)
            connection.request("GET", "/readyz")
            yield connection.getresponse().status
            connection.close()


@pytest.mark.skipif(not has_ipv6_loopback(), reason="this machine has no IPv6")
@pytest.mark.parametrize("host", ["::", "[::]"])
def test_every_address_means_both_families(host):
    assert list(statuses(host, "127.0.0.1", "::1")) == [200, 200]


def test_every_address_means_ipv4_where_the_kernel_has_no_ipv6(monkeypatch):
    class WithoutIPv6(socket.socket):
        def __init__(self, family=socket.AF_INET, *others, **keywords):
            if family == socket.AF_INET6:
                raise OSError("Address family not supported by protocol")
            super().__init__(family, *others, **keywords)

    monkeypatch.setattr(socket, "socket", WithoutIPv6)
    assert list(statuses("::", "127.0.0.1")) == [200]
