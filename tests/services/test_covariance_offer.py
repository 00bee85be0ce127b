import pytest

from piag_core.errors import InputError
from piag_core.job.linear import LinearJob
from tests.piag_core.job.fitting import sample, shards_of, spec_of


def test_a_site_that_offers_no_covariance_is_named_before_the_first_step(services):
    able, unable = shards_of(*sample(), 2).values()
    master = services.master(LinearJob(spec_of(std_errors="classical")), 2)
    services.worker(able, "north", master.address)
    stream = services.stream(master.address)
    stream.hello("south")
    stream.send(stream.description(unable))
    stream.send(stream.profile(unable))

    with pytest.raises(InputError, match="shard south: its worker gives no covariance"):
        master.result()
    assert stream.receive().HasField("exit")
