"""The largest input that is accepted. Anything past a limit is refused before it is allocated."""

MAX_FEATURES = 100_000_000
MAX_CLASSES = 10_000
MAX_COEFFICIENTS = 200_000_000
"""Features times classes. A dense vector of this length still fits in one message."""
MAX_COLUMNS = 1_000_000
"""Of a table, before one-hot coding."""
MAX_LEVELS = 1_000_000
"""Distinct values of one text column."""
MAX_INTERACTIONS = 1_000_000
"""Pairs of terms that one operator of a formula may cross."""
MAX_FORMULA_DEPTH = 32
"""Operations within one another. Protobuf reads messages nested up to 100 deep."""
MAX_SHARDS = 1024
MAX_LINE_BYTES = 64 * 2**20
MAX_MESSAGE_BYTES = 2**31 - 1
MAX_DECOMPRESSED_BYTES = 256 * 2**30
MAX_EXPANSION = 500
"""Times its stored size to which a file may unpack, once it is past `FREE_EXPANSION_BYTES`."""
FREE_EXPANSION_BYTES = 256 * 2**20
MAX_HESSIAN_ORDER = 2048
"""Coefficients up to which a shard may be asked for its exact Hessian."""
MAX_PRODUCT_NUMBERS = 2**24
"""In the directions of one request, and so in their products: 128 MiB."""
MAX_BLOCK_ORDER = 1024
"""With more coefficients, the largest working set on which the master asks for it."""
MAX_FACTORISED_ORDER = 300
"""Coefficients up to which the master can afford hundreds of QR factorisations: those of a BFGS
finish, or of Newton steps under a ball or groups."""
