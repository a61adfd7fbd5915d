"""Compares what was published with `replay`."""

import json

from tailwatch.core.events import encode
from tailwatch.engine import replay_batches
from tailwatch.streams.agents.stages import joins_stage
from tailwatch.streams.kafka.topics import TopicLayout

CLOCK_ALERTS = ("stale", "worker_lag")  # these follow from the time, which a replay does not watch


def replayed(config, inputs):
    batches = replay_batches(inputs, config)
    return [encode(event) for _, events in batches for event in events if event.topic != "scores"]


def by_id(values):
    """Drops repeats. Fails if two events of one id differ."""
    events = {}
    for value in dict.fromkeys(values):
        event = json.loads(value)
        if event.get("name") not in CLOCK_ALERTS:
            first = events.setdefault(event["id"], value)
            assert first == value, f"contradicted: {first} and {value}"
    return events


def assert_same_events(published, config, inputs, joins=None):
    """The same bytes under the same ids, and each ticker's forecasts first seen in the same order.

    With corrections or deadlines, the second stage's revisions depend on how its messages were interleaved.
    Given each partition's as `joins`, its events must follow from them, and each date's last figure must be
    replay's.
    """
    expected, found = by_id(replayed(config, inputs)), by_id(published)
    if joins is not None:
        same_figures = _last_figures(found) == _last_figures(expected)
        assert same_figures, "other figures"
        expected = {id_: value for id_, value in expected.items() if not _joined_name(json.loads(value))}
        for stage, log in _stages(config, joins):
            expected |= by_id(map(encode, stage.restore({}).step(stage.decode(log))))
    assert any(id_.startswith("forecast:") for id_ in expected), "too few prices to show anything"
    for fault, ids in {
        "lost": expected.keys() - found.keys(),
        "invented": found.keys() - expected.keys(),
        "changed": {id_ for id_ in expected.keys() & found.keys() if expected[id_] != found[id_]},
    }.items():
        assert not ids, f"{len(ids)} {fault}, such as {min(ids)}"
    in_order = _forecasts_by_ticker(found) == _forecasts_by_ticker(expected)
    assert in_order, "out of order"


def awaits_pause(config, joins):
    """Whether a worker that has read `joins` will still write a pause there, a few seconds later."""
    for stage, log in _stages(config, joins):
        step = stage.restore({})
        step.step(stage.decode(log))
        if json.loads(log[-1])["kind"] != "pause" and step.step([stage.tick(0, 0.0)]):
            return True
    return False


def _stages(config, joins):
    layout = TopicLayout("joins", "", len(joins))
    return [(joins_stage(config, layout, number), log) for number, log in enumerate(joins)]


def _joined_name(event):
    """That of the book or the CAPM link that an event is about, if any."""
    return event.get("book") or ("@" in (event["ticker"] or "") and event["ticker"])


def _last_figures(events):
    figures = (json.loads(value) for id_, value in events.items() if id_.split(":")[0].endswith("forecast"))
    return {
        (name, event["as_of"]): [(level["var"], level["es"]) for level in event["levels"]]
        for event in sorted(figures, key=lambda event: event["revision"])
        if (name := _joined_name(event))
    }


def _forecasts_by_ticker(events):
    forecasts = (json.loads(value) for id_, value in events.items() if id_.startswith("forecast:"))
    return [event["id"] for event in sorted(forecasts, key=lambda event: event["ticker"])]
