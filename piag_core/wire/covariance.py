"""The `Covariance` query and its answer, as parts of a step's messages."""

import math

from piag_core import limits
from piag_core.optim.exchange import Information
from piag_core.optim.queries import Covariance
from piag_core.wire.arrays import read_symmetric, read_vector, write_symmetric, write_vector
from piag_core.wire.protocol import require
from piag_core.wire.v1 import worker_pb2


def write_covariance(query: Covariance, message: worker_pb2.Covariance) -> None:
    message.robust, message.dispersion = query.robust, query.dispersion
    write_vector(query.directions.ravel(), message.directions)


def read_covariance(message: worker_pb2.Covariance, dimension: int) -> Covariance:
    require(dimension <= limits.MAX_HESSIAN_ORDER, "the covariance would be too large")
    require(0 < message.dispersion < math.inf, "the dispersion is not a positive number")
    count = message.directions.length // max(dimension, 1)
    require(count <= limits.MAX_HESSIAN_ORDER, "there are too many directions")
    directions = read_vector(message.directions, count * dimension, "the directions")
    return Covariance(directions.reshape(count, dimension), message.robust, message.dispersion)


def write_information(information: Information, message: worker_pb2.Information) -> None:
    for matrix, products in zip(information.matrices, information.products, strict=True):
        write_symmetric(matrix, message.matrices.add())
        write_vector(products.ravel(), message.products.add())
    message.rows = information.rows
    message.pearson, message.saturated = information.pearson, information.saturated


def read_information(message: worker_pb2.Information, query: Covariance) -> Information:
    require(
        len(message.matrices) == len(message.products) == query.n_matrices,
        "the report lacks the covariance that was asked for",
    )
    require(0 <= message.pearson < math.inf, "Pearson's statistic is negative or not finite")
    shape, size = query.directions.shape, query.directions.size
    return Information(
        tuple(read_symmetric(each, shape[1], "the information") for each in message.matrices),
        tuple(read_vector(each, size, "the products").reshape(shape) for each in message.products),
        message.rows,
        message.pearson,
        message.saturated,
    )
