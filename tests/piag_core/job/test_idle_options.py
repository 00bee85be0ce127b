import pytest

import piag
from piag_core.job.idle_options import idle_options
from tests.piag_core.data.packing import FORMS, table
from tests.piag_core.job.fitting import sample, spec_of
from tests.piag_core.job.from_files import fit_shards, rows, shard, write


def flags(warnings):
    return [warning.partition(" has no effect: ")[0] for warning in warnings]


@pytest.mark.parametrize(
    ("name", "value", "idle", "useful"),
    [
        ("huber_delta", 2.0, {}, {"loss": "huber"}),
        ("seed", 1, {"path": 3}, {"cv": 3}),
        ("path_ratio", 0.1, {}, {"cv": 3}),
        ("path_ratio", 0.1, {"path": 3, "l1": 0.1}, {"path": 3}),
        ("path_ratio", 0.1, {"l1_values": (1.0, 0.1)}, {"path": 3}),
        ("l1", 0.1, {"l1_values": (1.0, 0.1)}, {"path": 3}),
        ("l1", 0.1, {"simplex": True}, {"simplex": True, "standardize": True}),
        ("l2", 0.1, {"penalty_weights": 0.0}, {"penalty_weights": (0.0, 1.0)}),
        ("standardize", True, {"l1_ball": 1.0}, {"path": 3}),
        ("penalty_weights", (0.0, 1.0), {}, {"group_lasso": 1.0}),
        ("non_negative", True, {"simplex": True}, {}),
        ("lower", -1.0, {"non_negative": True}, {}),
        ("p_norm", 1.2, {"method": "piag"}, {"method": "piag", "distance": "p-norm"}),
        ("audit_every", 2.0, {}, {"method": "piag"}),
        ("hessians", True, {"method": "piag"}, {"method": "lbfgs"}),
        ("lipschitz", 2.0, {"method": "piag", "step_size": 0.1}, {"method": "piag"}),
        ("curvature_memory", 1.0, {"method": "secant"}, {}),
    ],
)
def test_an_option_is_warned_of_only_where_it_does_nothing(name, value, idle, useful):
    assert flags(idle_options(spec_of(**{name: value}, **idle))) == ["--" + name.replace("_", "-")]
    assert idle_options(spec_of(**{name: value}, **useful)) == []


def test_a_warm_start_does_nothing_for_a_path_from_zero():
    assert flags(idle_options(spec_of(path=3), warm_start=True)) == ["--warm-start"]
    assert idle_options(spec_of(l1_values=(0.1,)), warm_start=True) == []


@pytest.mark.parametrize(
    ("suffixes", "expected"),
    [
        ([".svm"], "--missing --header --delimiter --decimal"),
        ([".npz"], "--missing --header --delimiter --decimal --encoding"),
        ([".npy"], "--header --delimiter --decimal --encoding --index-base"),
        ([".parquet", ".csv"], "--index-base"),
    ],
)
def test_reading_options_that_no_file_uses_are_warned_of(tmp_path, suffixes, expected):
    reading = {"missing": "drop", "header": True, "delimiter": ",", "decimal": "."}
    reading |= {"encoding": "utf-8", "index_base": 1}
    paths = [write(tmp_path / f"a{suffix}", rows(20, at)) for at, suffix in enumerate(suffixes)]

    assert flags(fit_shards(*map(shard, paths), reading=reading).warnings) == expected.split()


@pytest.mark.parametrize(
    ("name", "expected"), [("a.csv", ["--sheet", "--partition-columns"]), ("k=1/a.xlsx", [])]
)
def test_a_sheet_needs_a_workbook_and_partition_columns_need_folders(tmp_path, name, expected):
    (tmp_path / "k=1").mkdir()
    (tmp_path / name).write_bytes(FORMS[f"rows{name[name.index('.') :]}"](table(20)))
    reading = {"sheet": "1", "partition_columns": True}

    assert flags(fit_shards(shard(tmp_path / name), reading=reading).warnings) == expected


def test_an_offset_cancels_in_the_multinomial_loss():
    x, y = sample("multinomial")

    with pytest.warns(UserWarning, match="^offset has no effect"):
        piag.LogisticRegression(l2=0.1).fit(x, y, offset=x[:, 0])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name", ["LogisticRegression", "LogisticRegressionCV", "ElasticNetCV", "HuberRegressor"]
)
def test_an_estimator_does_not_warn_of_its_defaults(name):
    getattr(piag, name)().fit(*sample())
