import pytest

from tests.services.cluster.standing import Standing
from tests.services.policy.sites import Ward


@pytest.fixture
def ward(services, tmp_path):
    return Ward(services, tmp_path)


@pytest.fixture
def cluster(services, tmp_path):
    """For one shard, which has yet to join."""
    return Standing(services, tmp_path).serve(1)
