import gzip
import io
import zipfile

import numpy as np
import pytest
import scipy.sparse

from piag_core.errors import InputError
from tests.piag_core.data.loading import dense, load, predict

X = np.random.default_rng(0).integers(0, 3, (20, 4)).astype(float)
Y = np.arange(20) % 2
JOINED = np.column_stack([X, Y])


def saved(save, *arrays, **named):
    file = io.BytesIO()
    save(file, *arrays, **named)
    return file.getvalue()


def sparse_members(matrix):
    return dict(np.load(io.BytesIO(saved(scipy.sparse.save_npz, matrix))))


CSR = sparse_members(scipy.sparse.csr_array(X))
FORMS = {
    "npy": saved(np.save, JOINED),
    "column order": saved(np.save, np.asfortranarray(JOINED)),
    "big-endian integers": saved(np.save, JOINED.astype(">i2")),
    "compressed npy": gzip.compress(saved(np.save, np.asfortranarray(JOINED))),
    "records": saved(np.save, np.rec.fromarrays(JOINED.T, names="a,b,c,d,y")),
    "npz": saved(np.savez, y=Y, X=X, notes=np.zeros(20)),
    "npz of one array": saved(np.savez_compressed, np.asfortranarray(JOINED)),
    "npz without names": saved(np.savez, X, Y[:, None]),
    "npz with words": saved(np.savez, X=X, y=np.array(["no", "yes"])[Y]),
    "csr": saved(np.savez, y=Y, **CSR),
    "csc": saved(np.savez, y=Y, **sparse_members(scipy.sparse.csc_array(X))),
    "coo": saved(np.savez, y=Y == 1, **sparse_members(scipy.sparse.coo_array(X))),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("parts", [1, 3, 25])
def test_every_layout_gives_the_same_rows(write, small_blocks, form, parts):
    path = write(FORMS[form])
    loaded = load(path, parts=parts)
    assert np.array_equal(loaded.features, X)
    assert np.array_equal(loaded.targets, 2 * Y - 1)
    rows = predict(path, loaded.schema)
    assert np.array_equal(dense(rows.features), X)
    assert len(rows.labels) == len(Y)


@pytest.mark.parametrize("form", ["npy", "npz", "csr"])
def test_a_matrix_without_labels_can_be_predicted(write, form):
    rows = predict(write(saved(np.save, X)), load(write(FORMS[form])).schema)
    assert np.array_equal(rows.features, X)
    assert rows.labels is None


def test_a_sparse_matrix_can_hold_its_label_in_a_column(write):
    path = write(saved(scipy.sparse.save_npz, scipy.sparse.csr_array(np.column_stack([Y, X]))))
    with pytest.raises(InputError, match="no label; add an array named y"):
        load(path)
    loaded = load(path, label="1")
    assert np.array_equal(loaded.features, X)
    for given in (path, write(saved(np.savez, **CSR))):
        assert np.array_equal(dense(predict(given, loaded.schema, label="1").features), X)


def test_further_arrays_serve_as_label_and_weight(write):
    path = write(saved(np.savez, X=X, sold=Y, w=Y + 1.0))
    (dataset,) = load(path, label="sold", weight="w", float32=True).datasets
    assert dataset.features.dtype == np.float32
    assert np.array_equal(dataset.features, X)
    assert np.array_equal(dataset.weights, Y + 1)


def zip_of_text():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("sheet.xml", "<rows><row/></rows>")
    return file.getvalue()


def claiming(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header)


REFUSED = {
    "only pickle can load": saved(np.save, np.array([[{}, 1]], dtype=object)),
    "row 4: the column 'column2' has a missing": saved(
        np.save, np.where(np.eye(9, 3, -2) * [0, 1, 0], np.nan, 1)
    ),
    "save a matrix": saved(np.save, Y),
    "neither real numbers nor text": saved(np.save, JOINED * 1j),
    "the file is cut off;": FORMS["npy"][:-9],
    "cut off or damaged": FORMS["npz"][:-9],
    "not a NumPy array": FORMS["npy"].replace(b"shape", b"(hape"),
    "its header gives the shape": claiming((10**9, 10**6)),
    "limit of 1,000,000 for a table": claiming((0, 10**12)),
    "one value for each of the 20 rows": saved(np.savez, X=X, y=Y[1:]),
    "cannot tell the features": saved(np.savez, a=X, b=X),
    "is XML, which piag does not read": zip_of_text(),
    "malformed": saved(np.savez, y=Y, **CSR | {"indices": CSR["indices"] + 1}),
    "row pointers": saved(np.savez, y=Y, **CSR | {"indptr": CSR["indptr"][::-1]}),
    "limit of 100,000,000": saved(np.savez, y=Y, **CSR | {"shape": [20, 10**12]}),
    "row 1: a value is NaN": saved(np.savez, y=Y, **CSR | {"data": CSR["data"] * np.nan}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_an_unusable_file_is_refused(write, message):
    with pytest.raises(InputError, match=message):
        load(write(REFUSED[message]))
