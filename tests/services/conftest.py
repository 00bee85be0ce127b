from types import SimpleNamespace

import pytest
import trustme

from tests.services.in_process import Services
from tests.services.processes import Processes


@pytest.fixture
def services():
    with Services() as services:
        yield services


@pytest.fixture
def piag(tmp_path):
    with Processes(tmp_path) as processes:
        yield processes


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    """An authority, the master and the client that it signed, and a stranger's own authority."""
    folder = tmp_path_factory.mktemp("tls")

    def write(name, blob):
        blob.write_to_path(folder / name)
        return folder / name

    def identity(authority, name, *hosts):
        issued = authority.issue_cert(name, *hosts)
        return {
            "tls_cert": write(f"{name}.pem", issued.cert_chain_pems[0]),
            "tls_key": write(f"{name}.key", issued.private_key_pem),
        }

    ours, theirs = trustme.CA(), trustme.CA()
    return SimpleNamespace(
        authority=write("authority.pem", ours.cert_pem),
        master=identity(ours, "master.test", "127.0.0.1", "localhost"),
        client=identity(ours, "client.test"),
        other_authority=write("other.pem", theirs.cert_pem),
        stranger=identity(theirs, "stranger.test"),
    )
