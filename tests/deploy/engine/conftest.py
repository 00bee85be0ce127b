import subprocess

import pytest

from tests.deploy.engine.containers import Compose
from tests.deploy.sources import MAKE_CREDENTIALS


@pytest.fixture(scope="session", autouse=True)
def _images():
    Compose()("build")


@pytest.fixture
def credentials(tmp_path):
    folder = tmp_path / "credentials"
    subprocess.run([MAKE_CREDENTIALS, folder], check=True)
    return folder


@pytest.fixture
def security(credentials):
    """What a worker gives, which lets a client watch."""
    return {"tls_ca": credentials / "ca.crt", "token_file": credentials / "token"}
