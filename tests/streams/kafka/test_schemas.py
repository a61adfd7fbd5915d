import datetime as dt
import json
from pathlib import Path

import jsonschema
import pytest
from msgspec.structs import replace

from tailwatch.core.events import encode
from tailwatch.core.inputs import Command, Position, decode_input, encode_input
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.core.topics import INTRADAY, PRICES, QUOTES, TOPICS
from tailwatch.engine import Engine
from tailwatch.monitor.monitor import Monitor
from tailwatch.streams.connectors.bundled import bundled_prices
from tests.intraday.sessions import Day, quotes_after

PUBLISHED = Path(__file__).parents[3] / "docs" / "schemas"


def published(name):
    return json.loads((PUBLISHED / f"{name}.json").read_text())


def validators(topic):
    """By the topic's own file, and by its messages in the AsyncAPI file."""
    api = published("asyncapi")
    payloads = [message["payload"] for message in api["channels"][topic]["messages"].values()]
    for kind, schema in (
        (jsonschema.Draft202012Validator, published(topic)),
        (jsonschema.Draft7Validator, {"anyOf": payloads, "components": api["components"]}),
    ):
        kind.check_schema(schema)
        yield kind(schema, format_checker=kind.FORMAT_CHECKER)


@pytest.fixture(scope="module")
def traffic():
    """Each topic's JSON, from real prices with a unit slip, its correction, bad input and a rename."""
    prices = [price for price in bundled_prices() if price.ticker == "SP500"][:420]
    last = replace(
        prices[-1], currency="USD", timestamp=dt.datetime.now(dt.UTC), dividend=0.5, correction=True
    )
    inputs = [*prices[:-1], replace(last, close=last.close * 100), last, Command("SP500", "rename", to="SPX")]
    events = Monitor(MonitorConfig(side="both", position=1e6)).step([*inputs, decode_input(b"{")])
    inputs.insert(0, Position("desk", "SP500", 10, "USD", prices[0].date))
    events += Engine(MonitorConfig()).step(inputs)
    day, quotes = Day([inputs[0], *prices]), quotes_after(prices[-1], 1.001, 0.999)
    day.quote(quotes)
    found = {topic: [json.loads(encode(e)) for e in events if e.topic == topic] for topic in TOPICS}
    found[PRICES] += [json.loads(encode_input(item)) for item in inputs]
    live = {QUOTES: quotes, INTRADAY: day.latest.values()}
    return found | {topic: [json.loads(encode(e)) for e in events] for topic, events in live.items()}


def test_the_published_files_are_current(cli, tmp_path):
    assert cli("schema", "--out", tmp_path).status == 0
    made, kept = (
        {path.name: path.read_text() for path in folder.iterdir()} for folder in (tmp_path, PUBLISHED)
    )
    assert made == kept, "Run: tailwatch schema --out docs/schemas"


@pytest.mark.parametrize("topic", [*TOPICS, QUOTES, INTRADAY])
def test_real_events_are_valid_and_damaged_ones_are_not(traffic, topic):
    events = traffic[topic]
    assert events
    for validator in validators(topic):
        for event in events[:40] + events[-40:]:
            validator.validate(event)
        assert not validator.is_valid(events[0] | {"ticker": 5})
        assert not validator.is_valid({"kind": events[0].get("kind")})


def test_schema_prints_one_document(cli):
    assert json.loads(cli("schema", "alerts").out) == published("alerts")
    assert (
        json.loads(cli("schema", "--prefix", "risk.").out)["channels"]["alerts"]["address"] == "risk.alerts"
    )
    assert cli("schema", "alarms").status == 2
