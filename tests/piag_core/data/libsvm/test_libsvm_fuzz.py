"""The reader against a plain parser that shares no code with it."""

import math
import random
import re

import numpy as np
import pytest

from piag_core.data.libsvm.scanner import Scanner
from piag_core.data.options import ReadOptions
from piag_core.data.sources import read_rows
from piag_core.errors import InputError

NOISE = b"0123456789" * 2 + b"  ::..--+eE#\n\t\x00\x7f\xe9,_xqid"
MAX_INDEX = 100_000_000


def finite(text):
    if not set(text) <= set(b"0123456789+-.eE") or not math.isfinite(float(text)):
        raise ValueError(text)
    return float(text)


def reference_row(tokens):
    pairs = [token.split(b":") for token in tokens[1:] if not re.fullmatch(rb"qid:[+-]?\d+", token)]
    row = {int(index): finite(value) for index, value in pairs if re.fullmatch(rb"\+?\d+", index)}
    if len(row) < len(pairs) or max(row, default=0) > MAX_INDEX:
        raise ValueError(pairs)
    return finite(tokens[0]), sorted(row.items())


def reference(text):
    """The rows, and the numbers of the lines that are not valid."""
    rows, bad_lines = [], []
    for number, line in enumerate(text.split(b"\n"), start=1):
        if tokens := line.split(b"#")[0].split():
            try:
                rows.append(reference_row(tokens))
            except ValueError:
                bad_lines.append(number)
    return rows, bad_lines


def ours(path):
    rows = read_rows([path], ReadOptions(format="libsvm"))
    rows.describe("real")
    features = rows.features(MAX_INDEX + 1, 0)
    entries = list(zip(features.indices.tolist(), features.values.tolist(), strict=True))
    spans = zip(features.indptr, features.indptr[1:], strict=False)
    return list(zip(rows.labels.values.tolist(), (entries[a:b] for a, b in spans), strict=True))


def random_number(rng):
    number = rng.gauss(0, 1) * 10 ** rng.choice([0, 0, 3, -3, rng.randint(-320, 300)])
    return format(number, rng.choice(["", "g", ".3f", ".0f", ".16e", ".25g", "+.5E"]))


def random_text(rng):
    lines = []
    for _ in range(rng.randint(1, 6)):
        indices = rng.sample(range(rng.choice([9, 70_000])), rng.randint(0, 8))
        if rng.random() < 0.7:
            indices.sort()
        query = ["qid:12"] * (rng.random() < 0.2)
        pairs = [f"{index}:{random_number(rng)}" for index in indices]
        lines.append(rng.choice([" ", "\t", "  "]).join([random_number(rng), *query, *pairs]))
    text = bytearray("\n".join(lines).encode())
    for _ in range(rng.choice([0, 1, 1, 2, 6])):
        at = rng.randint(0, len(text))
        text[at : at + rng.choice([0, 1, 1, 5])] = rng.choices(NOISE, k=rng.randint(0, 2))
    # A first numeric label, so that a label which has decayed into a word is an error.
    return b"1 1:1\n" + bytes(text)


@pytest.mark.parametrize("count", [1500, pytest.param(100_000, marks=pytest.mark.soak)])
def test_damaged_text_is_read_or_refused_just_as_by_a_plain_parser(tmp_path, count):
    rng, path, refused = random.Random(0), tmp_path / "fuzz.svm", 0
    for _ in range(count):
        path.write_bytes(text := random_text(rng))
        expected, bad_lines = reference(text)
        if bad_lines:
            refused += 1
            with pytest.raises(InputError, match=rf"svm, line ({'|'.join(map(str, bad_lines))}): "):
                ours(path)
            continue
        for (label, entries), (true_label, true_entries) in zip(ours(path), expected, strict=True):
            assert [index for index, _ in entries] == [index for index, _ in true_entries], text
            values = zip([(0, label), *entries], [(0, true_label), *true_entries], strict=True)
            assert all(abs(a - b) <= math.ulp(b) for (_, a), (_, b) in values), text
    assert 0.2 < refused / count < 0.8


@pytest.mark.parametrize("style", ["", ".17g", ".16g", ".7g", ".20e", ".30g"])
def test_printed_doubles_read_exactly_as_python_reads_them(style):
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=20_000) * 10.0 ** rng.integers(-250, 250, 20_000)
    numbers[::2] = rng.normal(size=10_000)
    texts = [format(number, style) for number in numbers.tolist()]
    scan = Scanner().scan("".join(f"0 1:{text}\n" for text in texts).encode(), 0)
    assert scan.features.values.tolist() == [float(text) for text in texts]


def test_the_densest_possible_text_fits_the_scanners_buffers():
    assert len(Scanner().scan(b"1\n" * 5000, 0).labels) == 5000
    assert Scanner().scan(b"1:1 " * 5000 + b"\n", 0).stop == 0
    assert len(Scanner().scan(b"1:1\n" * 5000, 0).features.values) == 5000


def test_a_long_shuffled_row_is_sorted_with_its_values():
    indices = np.random.default_rng(0).permutation(30_000)
    text = "1 " + " ".join(f"{index}:{index}" for index in indices) + "\n"
    features = Scanner().scan(text.encode(), 0).features
    assert features.indices.tolist() == features.values.tolist() == list(range(30_000))
