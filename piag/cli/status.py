"""`piag status`: a client of the master's OperatorService."""

import json
import sys
import time
from dataclasses import asdict, dataclass
from pathlib import Path

import click
import grpc

from master_service.status import EXIT_CODES, JobStatus
from piag.cli.job import writable_file
from piag.cli.options import command_from
from piag.cli.progress import status_lines
from piag.cli.summary import finite
from piag_core.errors import InputError, PiagError
from piag_core.model import Model
from piag_core.options import option
from piag_core.wire.channels import dial, explain, token_metadata
from piag_core.wire.options import DialOptions
from piag_core.wire.protocol import MODEL_WINDOW_BYTES
from piag_core.wire.records import read_record
from piag_core.wire.v1.operator_pb2 import (
    GetModelRequest,
    GetStatusRequest,
    WaitJobRequest,
    WaitJobResponse,
)
from piag_core.wire.v1.operator_pb2_grpc import OperatorServiceStub

_ANSWER_SECONDS = 10
_POLL_SECONDS = 0.25


@dataclass(frozen=True)
class _Query:
    json: bool = option(False, "Print the status as one JSON object.")
    wait: bool = option(False, "Wait for the end of the job, and exit with its code.")
    save_model: Path | None = option(None, "Fetch the model of a job that has ended.")


@command_from(query=_Query, connection=DialOptions)
def command(query: _Query, connection: DialOptions) -> None:
    """Ask a master how its job is doing. Once the job is over, it stays only with --keep-serving.

    \b
      piag status --master 127.0.0.1:50051 --wait --save-model model.json
    """
    target = query.save_model and writable_file(query.save_model, "--save-model")
    status, model = fetch_status(connection), None
    if query.wait and status.job_id:
        status, model = wait_for_job(connection, status.job_id, with_model=bool(target))
    # A master of the first release names no job, and can only be asked again and again.
    while query.wait and status.state not in EXIT_CODES:
        time.sleep(_POLL_SECONDS)
        status = fetch_status(connection)
    click.echo(
        json.dumps(finite(asdict(status))) if query.json else "\n".join(status_lines(status))
    )
    if target:
        if model is None and query.wait and status.job_id:
            raise PiagError(f"there is no model: the job's state is {status.state}")
        (model or fetch_model(connection)).save(target)
    sys.exit(EXIT_CODES[status.state] if query.wait else 0)


def fetch_status(options: DialOptions) -> JobStatus:
    with dial(options) as channel:
        try:
            response = OperatorServiceStub(channel).GetStatus(
                GetStatusRequest(), timeout=_ANSWER_SECONDS, metadata=token_metadata(options)
            )
        except grpc.RpcError as error:
            raise _failure(error, options) from error
    return read_record(response, JobStatus)


def fetch_model(options: DialOptions) -> Model:
    with dial(options, window=MODEL_WINDOW_BYTES) as channel:
        stub = OperatorServiceStub(channel)
        try:
            pieces = stub.GetModel(GetModelRequest(), metadata=token_metadata(options))
            return Model.from_bytes(b"".join(piece.chunk for piece in pieces))
        except grpc.RpcError as error:
            raise _failure(error, options) from error


def wait_for_job(
    options: DialOptions, job_id: str, *, with_model: bool
) -> tuple[JobStatus, Model | None]:
    """One call, which a master answers in full before it exits."""
    request = WaitJobRequest(job_id=job_id, with_model=with_model)
    with dial(options, window=MODEL_WINDOW_BYTES) as channel:
        try:
            answers = OperatorServiceStub(channel).WaitJob(
                request, metadata=token_metadata(options)
            )
            status = read_record(next(answers, WaitJobResponse()).status, JobStatus)
            document = b"".join(answer.model_chunk for answer in answers)
        except grpc.RpcError as error:
            raise _failure(error, options) from error
    return status, Model.from_bytes(document) if document else None


def _failure(error: grpc.RpcError, options: DialOptions) -> PiagError:
    if error.code() == grpc.StatusCode.UNAUTHENTICATED:
        return InputError(f"the master refused the call: {error.details()}")
    if error.code() in (grpc.StatusCode.FAILED_PRECONDITION, grpc.StatusCode.NOT_FOUND):
        return PiagError(error.details())
    return PiagError(f"no master at {options.master}: {explain(error, options)}")
