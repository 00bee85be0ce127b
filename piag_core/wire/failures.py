"""A worker's failure, as it travels to the master."""

from piag_core.errors import InputError, PiagError
from piag_core.wire.protocol import require
from piag_core.wire.records import encodable
from piag_core.wire.v1.worker_pb2 import Failure

_MAX_CHARACTERS = 2000
"""Room for a cause, a long path and a fix. More would only flood the master's log."""


class OutOfMemory(PiagError):
    """A smaller request may yet succeed."""


_KINDS = {Failure.KIND_INPUT: InputError, Failure.KIND_MEMORY: OutOfMemory}


def write_failure(error: PiagError, message: Failure) -> None:
    message.message = encodable(str(error)[:_MAX_CHARACTERS] or type(error).__name__)
    kinds = (kind for kind, exception in _KINDS.items() if isinstance(error, exception))
    message.kind = next(kinds, Failure.KIND_UNSPECIFIED)


def read_failure(message: Failure) -> PiagError:
    require(message.message, "the failure names no cause")
    return _KINDS.get(message.kind, PiagError)(message.message[:_MAX_CHARACTERS])
