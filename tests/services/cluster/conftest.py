import pytest

from tests.services.cluster.standing import Standing


@pytest.fixture
def standing(services, tmp_path):
    """Nothing runs yet."""
    return Standing(services, tmp_path)


@pytest.fixture
def cluster(standing):
    """A master with the workers a and b."""
    return standing.serve().join("a", "b")
