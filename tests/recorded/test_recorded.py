"""The engine gives the events that are on record.

Fits differ in their last digits between processors, so figures are compared to a thousandth. On the kind of
processor that made the record, SAME_BYTES=1 compares every byte.
"""

import json
import os

import pytest

from tailwatch.core.events import encode
from tests.recorded.runs import RUNS, recorded


def name_of(event):
    """A reject's id is a digest of its close, whose last digit is the processor's."""
    return (event["ticker"], event["cause"]) if event["kind"] == "reject" else event["id"]


def figures(event):
    return [level[name] for level in event.get("levels", ()) for name in ("var", "es")]


@pytest.mark.parametrize("name", RUNS)
def test_a_run_gives_its_recorded_events(name):
    found, expected = list(map(encode, RUNS[name]())), recorded(name)
    if os.environ.get("SAME_BYTES"):
        for line, right in zip(found, expected, strict=False):
            assert line == right
    found, expected = (list(map(json.loads, lines)) for lines in (found, expected))
    assert list(map(name_of, found)) == list(map(name_of, expected))
    for event, right in zip(found, expected, strict=True):
        assert figures(event) == pytest.approx(figures(right), rel=1e-3), event["id"]
