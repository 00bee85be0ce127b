"""Settings that NumPy and gRPC read once, when they are imported."""

ONE_BLAS_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""The services run threads of their own, and BLAS's spinning helpers would take their cores."""

QUIET_GRPC = {"GRPC_VERBOSITY": "NONE"}
"""The services report what goes wrong in their own words."""
