import pytest

from tests.manual.output import agrees


@pytest.mark.parametrize(
    ("shown", "printed"),
    [
        (
            "time  0.51 s to load",
            "warning: compiling kernels for this machine\ntime 12.00 s to load",
        ),
        ("objective 0.2448514571", "objective 0.2448515012"),
        ("free   0.93671  -0.02", "free 0.936702 -0.03"),
        ("0.245943  5.8e-03  11.0  chosen", "0.245943  5.8e-03  12.0  chosen"),
        ("job 1-01b824", "job 1-9e0c55"),
        ("first\n...\nlast", "first\nsecond\nthird\nlast"),
    ],
)
def test_times_and_last_digits_may_differ(shown, printed):
    assert agrees(shown, printed)


@pytest.mark.parametrize(
    ("shown", "printed"),
    [
        ("objective 0.2448514571", "objective 0.2448614571"),
        ("data 4,601 rows", "data 4,600 rows"),
        ("free 0.93671", "free -0.93671"),
        ("p 6.25e-136", "p 6.25e-135"),
        ("work 12 steps of lbfgs", "work 12 steps of secant"),
        ("first", "first\nwarning: a column looks like an id"),
        ("first\n...\nlast", "first\nsecond"),
        ("first", ""),
    ],
)
def test_results_words_and_lines_may_not(shown, printed):
    assert not agrees(shown, printed)
