from fractions import Fraction

import numpy as np

from piag_core.jit import plain
from piag_core.jit.trial import works


def test_the_plain_forms_pass_the_trial():
    assert works(plain, plain, plain.cached)


def test_the_error_of_a_product_is_exact_over_the_range_of_the_parser():
    random = np.random.default_rng(0)
    mantissas = random.integers(1, 2**64, 2000, np.uint64).astype(float).tolist()
    for a, exponent in zip(mantissas, random.integers(-280, 281, 2000).tolist(), strict=True):
        b = 10.0**exponent
        assert plain.product_error(a, b) == Fraction(a) * Fraction(b) - Fraction(a * b)
