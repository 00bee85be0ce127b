import dask
import pytest
from distributed import Client

from tests.engines.dask.clusters import assert_nothing_is_left, local_cluster


@pytest.fixture(scope="session")
def cluster():
    with local_cluster() as running:
        yield running


@pytest.fixture
def client(cluster):
    """Two worker processes with one slot each. A fit must leave nothing on them, or here."""
    with Client(cluster) as connected, dask.config.set({"piag.deadline": 60}):
        connected.wait_for_workers(2, timeout=60)
        yield connected
        assert_nothing_is_left(connected)
