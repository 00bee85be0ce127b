import subprocess
import sys

import msgspec
import numpy as np
import pytest

from piag_core.data.formula.expansion import expand
from piag_core.data.formula.syntax import Formula
from piag_core.data.options import read_formula
from piag_core.errors import InputError
from tests.piag_core.data.formula.designs import CATEGORIES, NUMBERS, random_formula


def terms(text):
    products = expand(read_formula(text), ["y", "a", "b", "c"])
    return [":".join(variable.name for variable in product) for product in products]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("y ~ .", ["a", "b", "c"]),
        ("y ~ . - b + log(b)", ["a", "c", "log(b)"]),
        ("y ~ (. - c)^2", ["a", "b", "a:b"]),
        ("y ~ .^2 - a:b", ["a", "b", "c", "a:c", "b:c"]),
        ("y~.*c", ["a", "b", "c", "a:c", "b:c"]),
        ("I(y / c) ~ .", ["a", "b"]),
        ("y ~ a + (b - a)", ["a", "b"]),
        ("y ~ b:a + a:b + a", ["a", "b:a"]),
        ("y ~ a*b %in% c", ["a", "b:c", "a:b:c"]),
        ("y ~ `a b^c` + log(`x (mg/l)`) + Q('d~e')", ["a b^c", "log(`x (mg/l)`)", "d~e"]),
        ("y ~ Sepal.Length + log(class) + größe", ["Sepal.Length", "log(class)", "größe"]),
        ("y ~ I((a*b)^2 - -c) + I(a/(b*1e-3))", ["I((a * b)**2 - -c)", "I(a / (b * 0.001))"]),
        ("y ~ a +\n  b", ["a", "b"]),
    ],
)
def test_terms_are_multiplied_out_as_in_r(text, expected):
    assert terms(text) == expected


@pytest.mark.parametrize(
    ("right", "intercept"),
    [("a", True), ("a - 1", False), ("-1 + a", False), ("0 + a", False), ("a + -1", False),
     ("a - 1 + 1", True), ("a - 0", True), ("(a - 1) + b", False)],
)  # fmt: skip
def test_the_last_word_on_the_intercept_holds(right, intercept):
    assert read_formula(f"y ~ {right}").intercept is intercept


def test_a_level_may_hold_any_mark():
    (variable,) = read_formula("""y ~ C(age, Treatment("(20,30] ~ it's ^"))""").terms.variables()
    assert variable.reference == "(20,30] ~ it's ^"


def test_a_long_sum_is_no_deep_one():
    assert len(terms("y ~ " + " + ".join(f"x{at}" for at in range(1500)))) == 1500


def test_a_formula_survives_its_text_and_its_json():
    rng = np.random.default_rng(0)
    others = ["`a b`", "relevel(a, 2)", "C(k, Treatment('x'))", "C(k, Treatment(2))", "."]
    for _ in range(100):
        text = random_formula(rng, CATEGORIES + NUMBERS + others) + " + offset(log(e / 2))"
        formula = read_formula(text)
        assert read_formula(str(formula)) == formula, text
        assert msgspec.json.decode(msgspec.json.encode(formula), type=Formula) == formula


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("y + a", "one ~"),
        ("y ~", "needs terms"),
        ("y ~ a +", r"`\+`"),
        ("y ~ a b", "Missing operator between `a` and `b`"),
        ("y ~ (a + b", "matching"),
        ("y ~ `a", "does not close"),
        ("y ~ poly(a, 2)", r"function poly\(\) is not allowed"),
        ("y ~ bs(a, df=4)", r"function bs\(\) is not allowed"),
        ("y ~ a + (1 | b)", r"\|"),
        ("y ~ I(a > 3)", "a > 3 is not allowed"),
        ("y ~ a[0]", r"a\[0\] is not allowed"),
        ("y ~ log(a, 2)", "takes one argument"),
        ("y ~ C(a, Sum)", r"C\(a, Sum\) is not allowed"),
        ("y ~ C(a, levels=['p'])", "is not allowed"),
        ("y ~ C(a, contr.treatment(base=2))", "is not allowed"),
        ("y ~ C(log(a))", "takes the name of a column"),
        ("y ~ a^2", r"a power is I\(a\*\*2\)"),
        ("y ~ 2*a", "the number 2 is no term"),
        ("y ~ a:offset(b)", r"offset\(\) cannot be used in this place"),
        ("y ~ I(3)", "names no column"),
        ("y ~ I(a * 1e999)", "not finite"),
        ("cbind(y, n) ~ a", r"function cbind\(\)"),
        ("y + z ~ a", "the response is one column"),
        ("y ~ y + a", "on the right"),
        ("y ~ C(a) + C(a, Treatment('q')):b", "write it alike"),
        ("y ~ " + "log(" * 40 + "a" + ")" * 40, "nests more than"),
    ],
)
def test_what_is_outside_the_fixed_set_is_refused_by_name(text, complaint):
    with pytest.raises(InputError, match=complaint):
        terms(text)


@pytest.mark.parametrize("form", ["I({})", "{{{}}}", "{}", "C(a, {})"])
def test_python_in_a_formula_is_refused_and_not_run(tmp_path, form):
    with pytest.raises(InputError):
        read_formula("y ~ " + form.format(f"open('{tmp_path / 'made'}', 'w')"))
    assert not list(tmp_path.iterdir())


def test_the_services_read_a_typed_formula_without_the_parser():
    program = """
import sys, master_service.master, worker_service.worker, worker_service.shards
from piag_core.wire.handshake import read_describe
from piag_core.wire.v1.worker_pb2 import Describe
print(read_describe(Describe(read_options=sys.argv[1], target="real"))[0].formula)
assert not {"formulaic", "pandas"} & set(sys.modules)
"""
    options = msgspec.json.encode({"formula": read_formula("y~a*log(b)")}).decode()
    done = subprocess.run([sys.executable, "-c", program, options], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "y ~ a*log(b)\n"), done.stderr
