"""A request that a shard cannot answer is sent again without its Hessian."""

import pytest

from piag_core.job.linear import LinearJob
from tests.piag_core.job import fitting


@pytest.fixture
def rows():
    return fitting.sample()


@pytest.fixture
def shards(rows):
    return fitting.shards_of(*rows, split=2)


@pytest.fixture
def master(services, shards):
    master = services.master(LinearJob(fitting.spec_of(method="lbfgs", hessians=True)), 2)
    services.worker(shards["s0"], "s0", master.address)
    return master


@pytest.mark.parametrize("closes", [True, False], ids=["stream ends", "stream is replaced"])
def test_a_hessian_that_twice_loses_its_worker_is_not_asked_for_again(
    services, master, shards, rows, closes
):
    asked = []
    for _ in range(3):
        stream = services.stream(master.address)
        stream.hello("s1")
        stream.send(stream.description(shards["s1"]))
        stream.send(stream.profile(shards["s1"]))
        asked.append(stream.receive().evaluate.hessian)
        if closes:
            stream.close()
    assert asked == [True, True, False]
    services.worker(shards["s1"], "s1", master.address)
    fitting.assert_optimal(master.result(), *rows, fitting.optimum(*rows))


def test_a_worker_without_the_memory_for_a_hessian_goes_on_with_gradients(
    services, master, shards, rows, caplog
):
    evaluate = shards["s1"].evaluate

    def short_of_memory(request):
        if request.is_second_order:
            raise MemoryError
        return evaluate(request)

    shards["s1"].evaluate = short_of_memory
    worker = services.worker(shards["s1"], "s1", master.address)
    fitting.assert_optimal(master.result(), *rows, fitting.optimum(*rows))
    assert worker.result() is None
    assert caplog.text.count("shard s1 is asked for no more Hessians: the worker ran out") == 1
