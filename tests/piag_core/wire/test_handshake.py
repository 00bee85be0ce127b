import math
from dataclasses import fields, replace

import numpy as np
import pytest

from master_service.status import JobStatus, ShardStatus
from piag_core.data.description import ColumnDescription, Description, LabelCount
from piag_core.data.options import ReadOptions
from piag_core.data.schema import ColumnCoding, Schema
from piag_core.shard import LossParameter, Plan, Profile
from piag_core.wire import handshake
from piag_core.wire.protocol import ProtocolError
from piag_core.wire.records import write_record
from piag_core.wire.v1 import operator_pb2, shard_pb2
from piag_core.wire.v1.worker_pb2 import Describe

DESCRIPTION = Description(
    "table",
    rows=5,
    fingerprint="f00d",
    min_index=0,
    max_index=7,
    labels=(LabelCount(0.0, 2, 2.5), LabelCount("", 1, 1.0), LabelCount("så", 2, 0.0)),
    label_name="",
    columns=(ColumnDescription("colour", "text", 4, 1, levels=("red", "blue")),),
    warnings=("dropped a row",),
)
COLUMNS = (ColumnCoding("age", fill=3.5), ColumnCoding("a", ("x", "y")), ColumnCoding("b", ()))
SCHEMA = Schema("table", "binary", 3, 0, (0.0, "yes"), "label", COLUMNS)
PLAN = Plan(SCHEMA, "squared-hinge", 2.0, True, True, (1.0, 2.0), 2, 7, True)
PROFILE = Profile(
    4.0, np.array([0, 2]), np.array([0.0, -1]), np.ones(2), np.array([0.5]), fold_weights=(1.0, 3.0)
)


def sent(value):
    message = getattr(shard_pb2, type(value).__name__)()
    write_record(value, message)
    return type(message).FromString(message.SerializeToString())


def received(value):
    if isinstance(value, Profile):
        return handshake.read_profile(sent(value), PLAN)
    read = handshake.read_plan if isinstance(value, Plan) else handshake.read_description
    return read(sent(value))


@pytest.mark.parametrize(
    "kind",
    [
        *(Description, ColumnDescription, LabelCount, Schema, ColumnCoding, Plan, Profile),
        *(LossParameter, JobStatus, ShardStatus),
    ],
)
def test_each_message_has_the_fields_of_its_dataclass(kind):
    messages = {
        **vars(shard_pb2),
        **vars(operator_pb2),
        "JobStatus": operator_pb2.GetStatusResponse,
    }
    declared = messages[kind.__name__].DESCRIPTOR.fields_by_name
    assert set(declared) == {field.name for field in fields(kind)}


@pytest.mark.parametrize("value", [DESCRIPTION, Description("indexed", 0, "empty"), PLAN])
def test_zero_empty_and_absent_stay_apart(value):
    assert received(value) == value


def test_a_file_name_that_is_not_unicode_does_not_stop_a_description():
    assert received(replace(DESCRIPTION, warnings=("caf\udce9.csv",))).warnings == ("caf?.csv",)


def test_a_profile_arrives_whole():
    for profile in (PROFILE, replace(PROFILE, hessian_cost=0.0, lipschitz=2.0)):
        np.testing.assert_equal(vars(received(profile)), vars(profile))


@pytest.mark.parametrize(
    ("value", "changes"),
    [
        (DESCRIPTION, {"kind": "pickle"}),
        (DESCRIPTION, {"fingerprint": ""}),
        (DESCRIPTION, {"min_index": -1}),
        (DESCRIPTION, {"min_index": 8}),
        (DESCRIPTION, {"rows": 4}),
        (DESCRIPTION, {"labels": (LabelCount(math.nan, 1, 1.0),)}),
        (DESCRIPTION, {"labels": (LabelCount(1.0, 1, -1.0),)}),
        (DESCRIPTION, {"labels": (LabelCount(1.0, 1, 1.0),) * 2}),
        (DESCRIPTION, {"labels": tuple(LabelCount(float(n), 0, 0.0) for n in range(10_001))}),
        (DESCRIPTION, {"columns": (ColumnDescription("age", "numeric", mean=math.inf),)}),
        (PLAN, {"loss": "hinge"}),
        (PLAN, {"loss": "poisson"}),
        (PLAN, {"schema": None}),
        (PLAN, {"huber_delta": math.nan}),
        (PLAN, {"class_weights": (1.0,)}),
        (PLAN, {"folds": 1}),
        (PLAN, {"schema": replace(SCHEMA, n_features=2)}),
        (PLAN, {"schema": replace(SCHEMA, classes=(1.0,))}),
        (PLAN, {"schema": replace(SCHEMA, index_base=2)}),
        (PLAN, {"schema": replace(SCHEMA, kind="indexed", n_features=10**12)}),
        (PROFILE, {"weight": -1.0}),
        (PROFILE, {"columns": np.array([2, 0])}),
        (PROFILE, {"mean": np.zeros(3)}),
        (PROFILE, {"variance": -np.ones(2)}),
        (PROFILE, {"target_mean": np.array([math.nan])}),
        (PROFILE, {"offset_mean": math.inf}),
        (PROFILE, {"fold_weights": ()}),
        (PROFILE, {"fold_means": np.zeros(2)}),
        (PROFILE, {"fold_means": np.full(4, math.inf)}),
        (PROFILE, {"lipschitz": math.nan}),
    ],
)
def test_what_no_correct_peer_sends_is_refused(value, changes):
    with pytest.raises(ProtocolError):
        received(replace(value, **changes))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"loss": "newer"}, "lacks the loss 'newer'; run the same release"),
        ({"loss_parameters": (LossParameter("newer", 2.0),)}, r"parameters \['newer'\], and this"),
    ],
)
def test_a_worker_names_the_loss_or_the_parameter_that_it_lacks(changes, cause):
    with pytest.raises(ProtocolError, match=cause):
        received(replace(PLAN, **changes))


def test_the_means_of_the_folds_arrive_or_stay_absent():
    assert received(replace(PROFILE, fold_means=np.arange(4.0))).fold_means.tolist() == [0, 1, 2, 3]
    assert received(PROFILE).fold_means is None


def test_a_worker_that_skips_a_parameter_is_refused():
    plan = replace(PLAN, loss_parameters=(LossParameter("newer", 2.0),))
    with pytest.raises(ProtocolError, match="the worker lacks a parameter of the squared-hinge"):
        handshake.read_profile(sent(PROFILE), plan)


def test_read_options_travel_without_their_defaults():
    reading, message = ReadOptions(ignore=("id",), header=False), Describe()
    handshake.write_describe(reading, "count", message)
    assert message.read_options == '{"ignore":["id"],"header":false}'
    assert handshake.read_describe(message) == (reading, "count")


@pytest.mark.parametrize(
    ("options", "target"),
    [('{"newer":1}', "real"), ('{"header":"x"}', "real"), ("[", "real"), ("{}", "rank")],
)
def test_read_options_that_a_worker_would_misread_are_refused(options, target):
    with pytest.raises(ProtocolError):
        handshake.read_describe(Describe(read_options=options, target=target))
