"""The two messages of every step. Nothing unchecked reaches a method or a compiled kernel."""

import math

from piag_core import limits
from piag_core.arrays import Matrix
from piag_core.optim.exchange import Report, Request
from piag_core.optim.queries import GRADIENT, Covariance, Hessian, Products, Query, Score
from piag_core.shard import Plan, Profile
from piag_core.wire.arrays import (
    read_indices,
    read_symmetric,
    read_vector,
    write_indices,
    write_symmetric,
    write_vector,
)
from piag_core.wire.covariance import (
    read_covariance,
    read_information,
    write_covariance,
    write_information,
)
from piag_core.wire.protocol import ProtocolError, require
from piag_core.wire.scores import read_score, read_tally, write_score, write_tally
from piag_core.wire.v1 import array_pb2, worker_pb2


def encode_request(request: Request) -> bytes:
    message = worker_pb2.JoinResponse()
    write_request(request, message.evaluate)
    return message.SerializeToString()


def write_request(request: Request, message: worker_pb2.Evaluate) -> None:
    message.ticket = request.ticket
    message.step = request.step
    message.held_out = request.held_out
    if request.fold is not None:
        message.fold = request.fold
    if request.columns is not None:
        message.columns.SetInParent()
        write_indices(request.columns, message.columns)
    match request.query:
        case Hessian(block):
            message.hessian = True
            if block is not None:
                write_indices(block, message.block)
        case Products(directions):
            write_vector(directions.ravel(), message.directions)
        case Score() as score:
            write_score(score, message.score)
        case Covariance() as covariance:
            write_covariance(covariance, message.covariance)
    write_vector(request.point, message.point)


def read_request(message: worker_pb2.Evaluate, plan: Plan, profile: Profile) -> Request:
    """A worker does not know its shard's number, and needs none: `shard` is 0."""
    columns = None
    if message.HasField("columns"):
        require(profile.narrows, "this shard evaluates no part of its columns")
        columns = read_indices(message.columns, len(profile.columns), "the working set")
    dimension = plan.dimension(len(profile.columns if columns is None else columns))
    fold = message.fold if message.HasField("fold") else None
    require(fold is None or fold < plan.folds, "the request names a fold that the plan lacks")
    require(fold is not None or not message.held_out, "held-out rows need a fold")
    return Request(
        shard=0,
        step=message.step,
        query=_read_query(message, dimension, plan, profile),
        point=read_vector(message.point, dimension, "the point"),
        fold=fold,
        held_out=message.held_out,
        ticket=message.ticket,
        columns=columns,
    )


def _read_query(
    message: worker_pb2.Evaluate, dimension: int, plan: Plan, profile: Profile
) -> Query:
    queries = message.hessian + sum(map(message.HasField, ("directions", "score", "covariance")))
    require(queries <= 1, "the request has two queries")
    block = (
        read_indices(message.block, dimension, "the block") if message.HasField("block") else None
    )
    if message.hessian:
        require(profile.hessian_cost is not None, "this shard forms no Hessian")
        order = dimension if block is None else len(block)
        require(order <= limits.MAX_HESSIAN_ORDER, "the Hessian would be too large")
        return Hessian(block)
    if message.HasField("directions"):
        require(profile.forms_products, "this shard forms no products")
        count = message.directions.length // max(dimension, 1)
        is_few = (
            count <= limits.MAX_HESSIAN_ORDER and count * dimension <= limits.MAX_PRODUCT_NUMBERS
        )
        require(is_few, "there are too many directions")
        return Products(_read_rows(message.directions, (count, dimension), "the directions"))
    if message.HasField("score"):
        return read_score(message.score, plan.schema)
    if message.HasField("covariance"):
        require(profile.hessian_cost is not None, "this shard forms no Hessian")
        return read_covariance(message.covariance, dimension)
    return GRADIENT


def write_report(report: Report, request: Request, message: worker_pb2.Report) -> None:
    message.ticket = request.ticket
    message.step = request.step
    message.loss = report.loss
    write_vector(report.gradient, message.gradient)
    if report.hessian is not None:
        write_symmetric(report.hessian, message.hessian)
    if report.products is not None:
        write_vector(report.products.ravel(), message.products)
    if report.tally is not None:
        write_tally(report.tally, message.tally)
    if report.information is not None:
        write_information(report.information, message.information)


def read_report(message: worker_pb2.Report, request: Request | None) -> Report:
    """The answer to `request`, which is the one that is open on the stream, if any is."""
    if request is None or message.ticket != request.ticket:
        raise ProtocolError(f"report {message.ticket} is a duplicate, or was never asked for")
    if message.step != request.step:
        raise ProtocolError(f"the report is of step {message.step}, but {request.step} was asked")
    require(message.loss > -math.inf, "the loss is NaN or -inf")
    require(0 <= message.compute_seconds < math.inf, "the compute time is negative or not finite")
    gradient = read_vector(message.gradient, len(request.point), "the gradient")
    overflowed = message.loss == math.inf
    require(not overflowed or not gradient.any(), "an infinite loss needs a gradient of zeros")
    hessian = None
    if message.HasField("hessian"):
        require(request.hessian, "the report has a Hessian that was not asked for")
        order = len(gradient if request.block is None else request.block)
        hessian = read_symmetric(message.hessian, order, "the Hessian")
    else:
        require(
            overflowed or not request.hessian, "the report lacks the Hessian that was asked for"
        )
    products = None
    if not isinstance(request.query, Products):
        require(not message.HasField("products"), "the report has products that were not asked for")
    elif not overflowed:
        products = _read_rows(message.products, request.query.directions.shape, "the products")
    tally = None
    if isinstance(request.query, Score):
        require(message.HasField("tally"), "the report lacks the tally that was asked for")
        tally = read_tally(message.tally, request.query)
    else:
        require(not message.HasField("tally"), "the report has a tally that was not asked for")
    information = None
    if not isinstance(request.query, Covariance):
        require(not message.HasField("information"), "the report has an answer to another query")
    elif not overflowed:
        information = read_information(message.information, request.query)
    answer = message.loss, gradient, hessian, request.ticket, products, tally
    return Report(request.shard, request.step, *answer, message.compute_seconds, information)


def _read_rows(message: array_pb2.Vector, shape: tuple[int, ...], what: str) -> Matrix:
    return read_vector(message, math.prod(shape), what).reshape(shape)
