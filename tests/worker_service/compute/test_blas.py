from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import ThreadpoolController

from worker_service.compute import blas


def test_the_limit_holds_until_the_last_thread_leaves_and_is_then_lifted():
    blas._libraries.cache_clear()
    libraries = ThreadpoolController().select(user_api="blas")

    def counts():
        return {library["num_threads"] for library in libraries.info()}

    before = counts()
    first, second = blas.single_threaded_blas(), blas.single_threaded_blas()
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        one.submit(first.__enter__).result()
        other.submit(second.__enter__).result()
        one.submit(first.__exit__, None, None, None).result()
        assert other.submit(counts).result() == {1}
        other.submit(second.__exit__, None, None, None).result()

    assert counts() == before
