import pytest

from tests.released.installation import install
from tests.released.releases import RELEASES
from tests.released.samples import write_samples
from tests.released.versions import Launcher


@pytest.fixture(scope="session", params=RELEASES)
def release(request):
    return install(request.param)


@pytest.fixture(scope="session")
def samples(tmp_path_factory):
    """The folder of the data files."""
    return write_samples(tmp_path_factory.mktemp("samples"))


@pytest.fixture
def piag(tmp_path):
    with Launcher(tmp_path) as launcher:
        yield launcher
