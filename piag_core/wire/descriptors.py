"""How many connections a server can hold, and still open its own files."""

import os
import resource

_SPARE = 64
"""Descriptors kept for the model, checkpoints, late imports and the metrics port."""
_MOST = 2**20
"""Stands in for an unlimited number, which gRPC's setting cannot hold."""


def room_for_connections() -> int:
    limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    free = (limit if 0 <= limit < _MOST else _MOST) - _in_use()
    return free - min(_SPARE, free // 2)


def _in_use() -> int:
    try:
        return len(os.listdir("/dev/fd"))  # noqa: PTH208
    except OSError:
        return 0
