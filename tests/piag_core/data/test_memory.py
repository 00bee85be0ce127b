import numpy as np
import pytest
import scipy.sparse

from piag_core.data.memory import MemoryRows, sparse_rows
from piag_core.errors import InputError
from tests.piag_core.data.loading import pool

MATRIX = np.array([[1.0, 0, 2], [0, 0, 0], [0, 3, 4]])
LABELS = [0, 1, 1]


def with_long_indices(matrix):
    sparse = scipy.sparse.csr_array(matrix)
    sparse.indices, sparse.indptr = sparse.indices.astype(np.int64), sparse.indptr.astype(np.int64)
    return sparse


@pytest.mark.parametrize(
    "convert",
    [
        np.array,
        np.asfortranarray,
        lambda matrix: matrix.astype(np.float32),
        lambda matrix: np.repeat(matrix, 2, axis=1)[:, ::2],
        scipy.sparse.csr_matrix,
        with_long_indices,
    ],
)
def test_usable_layouts_are_borrowed_even_if_read_only(convert):
    given = convert(MATRIX)
    values = given.data if scipy.sparse.issparse(given) else given
    values.flags.writeable = False
    loaded = pool([MemoryRows(given, LABELS)])
    (dataset,) = loaded.datasets
    assert np.array_equal(loaded.features, MATRIX)
    assert dataset.borrowed
    assert np.shares_memory(getattr(dataset.features, "values", dataset.features), values)


@pytest.mark.parametrize(
    "given",
    [
        MATRIX.astype(int),
        MATRIX.astype(">f8"),
        MATRIX.tolist(),
        scipy.sparse.csc_array(MATRIX),
        scipy.sparse.coo_array(MATRIX.astype(int)),
        scipy.sparse.bsr_array(MATRIX),
        sparse_rows(scipy.sparse.lil_array(MATRIX)),
    ],
)
def test_other_layouts_give_the_same_rows(given):
    assert np.array_equal(pool([MemoryRows(given, LABELS)]).features, MATRIX)


def test_repeated_entries_add_up_in_a_copy():
    given = scipy.sparse.csr_array(([1.0, 2, 4], [1, 0, 1], [0, 3]), shape=(1, 2))
    assert pool([MemoryRows(given, [1])], "real").features.tolist() == [[2, 5]]
    assert given.indices.tolist() == [1, 0, 1]


def test_a_narrower_shard_is_padded_and_words_are_classes():
    loaded = pool([MemoryRows(MATRIX, ["b", "a", "c"]), MemoryRows([[5.0]], ["a"])], "classes")
    assert loaded.schema.classes == ("a", "b", "c")
    assert loaded.targets.tolist() == [1, 0, 2, 0]
    assert loaded.features[-1].tolist() == [5, 0, 0]


def test_classes_are_described_with_their_weights_and_real_labels_not_at_all():
    rows = MemoryRows(MATRIX, LABELS, weights=[1, 2, 0.5])
    counts = [(c.label, c.rows, c.weight) for c in rows.describe("binary").labels]
    assert counts == [(0, 1, 1), (1, 2, 2.5)]
    assert rows.describe("real").labels == rows.describe("count").labels == ()


@pytest.mark.parametrize("target", ["binary", "classes"])
def test_measurements_taken_for_classes_are_refused_without_being_quoted(target):
    with pytest.raises(InputError, match="--loss squared") as refusal:
        MemoryRows(np.ones((30, 1)), np.arange(30) + 0.125).describe(target)
    assert "125" not in str(refusal.value)


def test_the_fingerprint_follows_every_input():
    inputs = [(MATRIX, LABELS), (MATRIX * 2, LABELS), (MATRIX, [1, 0, 1]), (MATRIX, LABELS, LABELS)]
    prints = [MemoryRows(*given).describe("real").fingerprint for given in [*inputs, inputs[0]]]
    assert len(set(prints)) == len(inputs)
    assert prints[0] == prints[-1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.where(MATRIX == 3, np.nan, MATRIX), LABELS), "row 2, column 1: .*NaN"),
        (
            (scipy.sparse.csr_array(np.where(MATRIX == 3, np.inf, MATRIX)), LABELS),
            "row 2, column 1",
        ),
        ((scipy.sparse.csr_array(([1.0], [7], [0, 1]), shape=(1, 2)), [1]), "malformed"),
        ((MATRIX[0], LABELS), "must be a matrix"),
        ((MATRIX * 1j, LABELS), "real numbers"),
        ((MATRIX, [0, 1]), "3 rows need as many labels"),
        ((MATRIX, [0, np.nan, 1]), "row 1: the label is NaN"),
        ((MATRIX, LABELS, [1, 1, -1]), "row 2: the weight is negative"),
        ((MATRIX, LABELS, None, [np.inf, 0, 0]), "row 0: the offset"),
    ],
)
def test_bad_arrays_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        MemoryRows(*arguments)
