import math

import pytest

from piag_core.errors import InputError
from worker_service.policy.file import read_policy
from worker_service.policy.rules import STRICT, Policy

TEXT = """\
# Approved by the data steward
min-rows = 20
min_group_rows = 5
max-categories = 12
max-coefficient-share = inf
allowed-columns = ["âge", 7]
hessians = false
custom-problems = true
"""


def read(tmp_path, content):
    path = tmp_path / "policy.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_policy(str(path))


def test_strict_has_the_published_limits_and_a_file_starts_from_them(tmp_path):
    assert read_policy("strict") == STRICT == Policy(10, 3, 40, 0.33, None, True, False)
    assert read(tmp_path, "min-rows = 50") == Policy(min_rows=50)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_rule_is_read_however_the_file_was_saved(tmp_path, encoding, newline):
    policy = read(tmp_path, TEXT.replace("\n", newline).encode(encoding))
    assert policy == Policy(20, 5, 12, math.inf, ("âge", "7"), False, True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("hessian = false", "no rule 'hessian'; did you mean 'hessians'"),
        ("[policy]\nmin-rows = 20", "no rule 'policy'; the rules are min-rows, "),
        ('hessians = "false"', "hessians must be true or false"),
        ("hessians = 0", "hessians must be true or false"),
        ("min-rows = true", "min-rows must be a whole number"),
        ("min-rows = 2.5", "min-rows must be a whole number"),
        ("min-group-rows = 0", "at least 1"),
        ("max-coefficient-share = 33", "up to 1"),
        ("max-coefficient-share = nan", "up to 1"),
        ('allowed-columns = "age"', "a list of one or more names"),
        ("allowed-columns = []", "a list of one or more names"),
        ("min-rows = 20\nmin_rows = 2", "given twice"),
        ("min-rows: 20", r"not valid TOML: .*line 1"),
        ("# nothing", "sets no rule"),
        (TEXT.encode("utf-16")[:-1], "save it as UTF-8"),
    ],
)
def test_a_slip_is_an_error(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)
