"""What a process sets before it imports NumPy and gRPC, which read their settings only once."""

import gc
import os

ONE_BLAS_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""The services run threads of their own, and BLAS's spinning helpers would take their cores."""
_ALLOCATIONS_A_COLLECTION = 50_000
"""With Python's default, the collector takes a good share of the time of the imports."""


def prepare_process() -> None:
    """For a process that is this product's own, never for one that only imports it."""
    gc.set_threshold(_ALLOCATIONS_A_COLLECTION)
    # The services report what goes wrong in their own words.
    for name, value in {**ONE_BLAS_THREAD, "GRPC_VERBOSITY": "NONE"}.items():
        os.environ.setdefault(name, value)
