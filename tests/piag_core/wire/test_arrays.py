import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from piag_core.wire.arrays import read_symmetric, read_vector, write_symmetric, write_vector
from piag_core.wire.protocol import ProtocolError
from piag_core.wire.v1.array_pb2 import Vector

finite = st.floats(allow_nan=False, allow_infinity=False)


def encoded(array, write=write_vector):
    message = Vector()
    write(array, message)
    return Vector.FromString(message.SerializeToString())


@given(arrays(np.float64, st.integers(0, 40), elements=st.just(0.0) | finite))
def test_a_vector_arrives_exactly_and_in_the_smaller_form(vector):
    message = encoded(vector)
    received = read_vector(message, len(vector), "x")
    np.testing.assert_array_equal(received, vector)
    assert received.flags.writeable
    size = len(message.values) + len(message.positions)
    assert size == min(8 * len(vector), 12 * np.count_nonzero(vector))


def test_numbers_travel_little_endian_whatever_their_layout():
    strided_big_endian = np.array([1, 9, 2, 9], ">f8")[::2]
    assert encoded(strided_big_endian).values == bytes(6) + b"\xf0?" + bytes(7) + b"@"


@pytest.mark.parametrize("order", [0, 1, 5])
def test_a_symmetric_matrix_travels_as_its_upper_triangle(order):
    factor = np.random.default_rng(0).normal(size=(order, order))
    message = encoded(factor + factor.T, write_symmetric)
    assert message.values == (factor + factor.T)[np.triu_indices(order)].tobytes()
    np.testing.assert_array_equal(read_symmetric(message, order, "H"), factor + factor.T)


@given(st.integers(0, 4), st.binary(max_size=32), st.binary(max_size=12))
def test_any_bytes_give_a_finite_vector_of_the_right_length_or_a_refusal(length, values, positions):
    try:
        vector = read_vector(Vector(length=length, values=values, positions=positions), length, "x")
    except ProtocolError:
        return
    assert vector.shape == (length,)
    assert np.isfinite(vector).all()


def test_a_dense_vector_that_is_cut_short_is_not_taken_for_a_sparse_one():
    with pytest.raises(ProtocolError, match="more or fewer values"):
        read_vector(Vector(length=3, values=np.ones(2).tobytes()), 3, "x")
