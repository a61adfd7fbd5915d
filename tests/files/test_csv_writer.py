"""Rows spelt a column at a time are what `csv.writer` makes of them one at a time."""

import csv
import datetime as dt
import io
import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tailwatch.files import csv_text
from tailwatch.files.csv_writer import csv_rows, csv_table

TEXTS = st.text("ab=+-@'\",\r\n\t é[]n\\ø", max_size=5) | st.sampled_from(["null", "1e5", "]\n"])
KINDS = [
    st.floats(),
    st.integers(),
    st.booleans(),
    st.dates(),
    TEXTS,
    st.sampled_from([0, 0.0, -0.0, 1, 1.0, True]),
]


def one_at_a_time(rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerows(
        [csv_text(cell) if type(cell) is str else int(cell) if type(cell) is bool else cell for cell in row]
        for row in rows
    )
    return text.getvalue()


@given(st.lists(st.tuples(*KINDS, *(st.none() | kind for kind in KINDS), st.none()), max_size=6))
def test_any_rows(rows):
    assert csv_rows(rows, "\r\n") == one_at_a_time(rows)


def test_floats_of_every_size():
    generator = np.random.default_rng(1)
    spread = generator.standard_normal(6_000) * 10.0 ** generator.integers(-8, 20, 6_000)
    tens = 10.0 ** np.arange(-10, 23)
    edges = [tens, np.nextafter(tens, 0), 2.0 ** np.arange(-20, 60), [0, math.inf, math.nan, 5e-324]]
    values = np.concatenate([spread, spread.round(2), spread.astype(np.float32), *edges])
    rows = [(value, -value) for value in values.tolist()]
    assert csv_rows(rows).splitlines() == one_at_a_time(rows).splitlines()


def test_a_lone_carriage_return_is_quoted_whatever_ends_the_lines():
    assert csv_rows([("a\r=1", 2)]) == '"a\r=1",2\n'


def test_a_long_table_has_its_heading_and_every_row_once():
    lines = "".join(csv_table(["n", "odd"], ((n, n % 2 == 1) for n in range(25_000)))).splitlines()
    assert lines == ["n,odd", *(f"{n},{n % 2}" for n in range(25_000))]


def test_cells_that_hold_several_values():
    rows = [({"mu": 0.5, "nu": 4.0}, (dt.date(2020, 1, 2), dt.date(2020, 1, 3))), ({}, ("=A", "B,C"))]
    assert csv_rows(rows) == '"{""mu"": 0.5, ""nu"": 4.0}",2020-01-02 2020-01-03\n{},"\'=A B,C"\n'
