"""What both ends of a worker's stream agree on, beyond the .proto files."""

import re

from piag_core.errors import PiagError

PROTOCOL_VERSION = 1
WORKER_SERVICE = "piag.v1.WorkerService"
OPERATOR_SERVICE = "piag.v1.OperatorService"
CLUSTER_SERVICE = "piag.v1.ClusterService"

MODEL_CHUNK_BYTES = 2**16
"""gRPC lets a whole message through whatever the window, so a chunk is no larger than that."""
MODEL_WINDOW_BYTES = 2**17
"""With a chunk, it crosses a link of 100 kbit/s within the default time for a ping."""

SHARD_NAME = re.compile(r"\w[\w.-]{0,62}")
"""Names end up in logs, metric labels and traces, so they hold nothing that needs escaping."""
SHARD_NAME_RULE = "a shard's name is a letter or digit, then up to 62 of those, '_', '.' and '-'"
DATASET_NAME_RULE = SHARD_NAME_RULE.replace("shard", "data set")
MAX_DATASETS = 256
"""Of one worker."""


def is_dataset_name(name: str) -> bool:
    """The empty name is that of a worker's DATA."""
    return not name or bool(SHARD_NAME.fullmatch(name))


class ProtocolError(PiagError):
    """The peer sent something that no correct peer sends."""


def require(condition: object, complaint: str) -> None:
    """Refuse the peer's message unless `condition` holds."""
    if not condition:
        raise ProtocolError(complaint)
