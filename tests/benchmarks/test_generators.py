import numpy as np
from sklearn.datasets import load_svmlight_file

from benchmarks import generators


def test_resampling_draws_the_same_real_lines_every_time(tmp_path):
    source, first, second = (tmp_path / name for name in "abc")
    source.write_text("+1 1:1\n-1 2:0.5")
    generators.write_resampled(first, source, 50)
    generators.write_resampled(second, source, 50)
    lines = first.read_text().splitlines()
    assert len(lines) == 50
    assert set(lines) == {"+1 1:1", "-1 2:0.5"}
    assert first.read_bytes() == second.read_bytes()


def test_dense_rows_have_unit_norm_across_blocks(tmp_path):
    generators.write_dense(tmp_path / "dense.npz", 9000, 5)
    with np.load(tmp_path / "dense.npz") as file:
        assert file["X"].shape == (9000, 5)
        np.testing.assert_allclose(np.linalg.norm(file["X"], axis=1), 1, rtol=1e-6)
        assert file["y"].shape == (9000,)
        assert set(file["y"]) == {-1, 1}


def test_one_hot_text_reads_back_as_the_rows_that_were_drawn(tmp_path):
    generators.write_one_hot(tmp_path / "url.svm", 40, 3_231_961)
    rows, labels = load_svmlight_file(tmp_path / "url.svm", zero_based=False)
    ((indices, signs),) = generators.one_hot_blocks(40, 3_231_961)
    assert rows.shape == (40, 3_231_961)
    np.testing.assert_array_equal(rows.indices.reshape(40, generators.URL_ENTRIES), indices)
    np.testing.assert_array_equal(labels, signs)
    assert set(rows.data) == {1}
