"""One run names every problem of a table, and the flags that it names cure them."""

import re
import shlex

import pytest

from piag_core.data.options import ReadOptions
from piag_core.data.tables import survey
from piag_core.errors import InputError
from tests.piag_core.data.loading import load, predict
from worker_service.file_shard import FileShard

PASSENGERS = "ticket,deck,fare,age,cabin,y\n" + "".join(
    f"{'A' * (n == 50)}{n},{'B' if n == 70 else n % 3},{'$' * (n == 90)}5,"
    f"{'' if n == 20 else n},{'' if n == 99 else 'c'},{n % 2}\n"
    for n in range(100)
)


def refusal(path, target="binary", part=(0, 1), **options):
    with pytest.raises(InputError) as caught:
        FileShard([str(path)], part, 1).describe(ReadOptions(**options), target)
    return str(caught.value)


@pytest.mark.usefixtures("small_blocks")
def test_the_flags_that_are_named_cure_the_table(write):
    path = write(PASSENGERS, ".csv")
    message = refusal(path)
    flags = shlex.split(re.search("4 problems, and adding (.*) cures all of them", message)[1])
    assert flags == ["--ignore", "ticket,fare", "--categorical", "deck", "--missing", "impute"]
    for line, column in ((52, "ticket"), (72, "deck"), (92, "fare"), (22, "age")):
        assert f"line {line}: the column '{column}'" in message
    assert "as has 'cabin'" in message
    assert (
        len(load(path, ignore=("ticket", "fare"), categorical=("deck",), missing="impute").rows)
        == 100
    )


def test_each_part_that_fails_reports_the_whole_file(write):
    path = write(PASSENGERS, ".csv")
    assert len({refusal(path, part=part) for part in [(0, 1), (0, 2), (1, 2)]}) == 1


def test_a_label_that_does_not_suit_the_loss_is_named_with_the_rest(write):
    message = refusal(write("rooms,value,coast\n1,2,near\n,3,far\n", ".csv"), "real")
    assert re.search(r"2 problems.*'near' is not a number.*--label.*'rooms' has a missing", message)


def test_a_slip_in_ignore_is_named_with_the_problem_that_it_leaves(write):
    message = refusal(write("ticket,y\nA5,0\n113,1\n", ".csv"), ignore=("tiket",))
    assert "no column 'tiket' (did you mean 'ticket'?)" in message


@pytest.mark.usefixtures("small_blocks")
def test_a_long_file_is_not_surveyed_to_its_end_but_the_fault_that_stopped_it_is_named(
    write, monkeypatch
):
    monkeypatch.setattr(survey, "_MOST_CELLS", 10)
    message = refusal(write(PASSENGERS, ".csv"), missing="drop")
    assert "'ticket'" in message
    assert "'fare'" not in message


def test_the_master_names_every_column_on_which_shards_differ(write):
    paths = write("a,b,c,y\n1,2,3,0\n", ".csv"), write("a,b,y\nx,z,1\n", ".csv")
    with pytest.raises(InputError, match="adding --ignore c --categorical a,b cures all of them"):
        load(*paths)


def test_a_prediction_names_every_problem_too(write):
    schema = load(write("a,b,c,y\n1,2,3,0\n2,3,4,1\n", ".csv")).schema
    with pytest.raises(InputError, match=r"no column 'a'.*and with 'c'"):
        predict(write("b,z\n1,2\n", ".csv"), schema)
    with pytest.raises(InputError, match=r"2 problems.*'b' must hold numbers.*'a' has a missing"):
        predict(write("a,b,c\n,x,1\n", ".csv"), schema)
