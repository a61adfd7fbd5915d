import datetime as dt
import json
import random
import struct

import pytest

from tailwatch.core.events import Reject
from tailwatch.core.inputs import Price, decode_inputs
from tailwatch.errors import InputError
from tailwatch.streams.kafka import RegistryAwayError, SchemaRegistry, Translator, field_mapping
from tailwatch.streams.kafka.connect import registry as registry_module
from tests.services.registry import (
    AVRO,
    ENVELOPE,
    FIELDS,
    JSON_SCHEMA,
    Registry,
    as_avro,
    as_envelope,
    as_json,
    avro_bytes,
    avro_long,
)

DAY = dt.date(2025, 1, 2)
PRICE = Price("AAPL", DAY, 243.85)
CLOSED = dt.datetime(2025, 1, 2, 21, tzinfo=dt.UTC)
SECONDS = 1_735_851_600


@pytest.fixture(scope="module")
def registry():
    with Registry() as registry:
        yield registry


@pytest.fixture
def read(registry):
    def read(value, *fields, key=None):
        return Translator(SchemaRegistry(registry.url), field_mapping(fields)).translate(key, value)

    return read


def record(name="row", **types):
    return {"type": "record", "name": name, "fields": [{"name": n, "type": t} for n, t in types.items()]}


@pytest.mark.parametrize(
    "price", [PRICE, Price("CL=F", dt.date(1969, 12, 31), -37.63), Price("日経", DAY, 0.0128)]
)
def test_each_converters_form_gives_the_price(read, registry, price):
    forms = registry.register(AVRO) + as_avro(price), registry.register(JSON_SCHEMA, "JSON") + as_json(price)
    assert [read(value, *FIELDS) for value in (*forms, as_envelope(price))] == [price] * 3


def test_a_bar_is_mapped_and_a_field_of_its_name_that_is_no_number_is_left_out(read, registry):
    texts = dict.fromkeys(("ticker", "date"), "string") | {"open": "bytes"}
    schema = record(**texts, **dict.fromkeys(("close", "px_high", "low"), "double"), volume="long")
    value = b"".join(avro_bytes(text) for text in (b"AAPL", b"2025-01-02", b"y"))
    value += struct.pack("<3d", 243.85, 249.1, 241.82) + avro_long(55_740_700)
    expected = Price("AAPL", DAY, 243.85, high=249.1, low=241.82, volume=55_740_700)
    assert read(registry.register(schema) + value, "high=px_high") == expected


@pytest.mark.parametrize(("sent", "close"), [("JTVk", 243.85), (243.85, 243.85), ("+kIU", -37.63)])
def test_decimals_as_kafkas_own_json_converter_writes_them(read, sent, close):
    payload = {"SYMBOL": "AAPL", "TRADE_DATE": 20090, "PX": sent, "SPLIT": None}
    assert read(json.dumps({"schema": ENVELOPE, "payload": payload}).encode(), *FIELDS) == Price(
        "AAPL", DAY, close
    )


@pytest.mark.parametrize(
    ("kind", "number", "timestamp"),
    [
        ({"logicalType": "timestamp-millis"}, SECONDS * 10**3, CLOSED),
        ({"logicalType": "timestamp-micros"}, SECONDS * 10**6, CLOSED),
        ({"logicalType": "timestamp-nanos"}, SECONDS * 10**9, CLOSED),
        ({"logicalType": "local-timestamp-millis"}, SECONDS * 10**3, None),
        ({"connect.name": "org.apache.kafka.connect.data.Timestamp"}, SECONDS * 10**3, CLOSED),
        ({"connect.name": "io.debezium.time.MicroTimestamp"}, SECONDS * 10**6, None),
        ({"connect.name": "io.debezium.time.Date"}, 20090, None),
    ],
)
def test_a_date_may_be_any_kind_of_time(read, registry, kind, number, timestamp):
    head = registry.register(record(ticker="string", date=["null", {"type": "long", **kind}], close="double"))
    value = head + avro_bytes(b"AAPL  ") + avro_long(1) + avro_long(number) + struct.pack("<d", 243.85)
    assert read(value) == Price("AAPL", DAY, 243.85, timestamp=timestamp)


def test_a_change_event_with_named_and_referenced_types(read, registry):
    number = record("Number", scale="int", value="bytes") | {
        "connect.name": "io.debezium.data.VariableScaleDecimal"
    }
    registry.register(number, subject="types/number")
    row = record(
        "Value", symbol="string", day={"type": "int", "connect.name": "io.debezium.time.Date"}, px="Number"
    )
    head = registry.register(
        record("Envelope", before=["null", row], after=["null", "Value"]),
        references=[{"name": "Number", "subject": "types/number", "version": 1}],
    )
    body = (
        avro_long(1) + avro_bytes(b"AAPL") + avro_long(20090) + avro_long(2) + avro_bytes((24385).to_bytes(2))
    )
    fields = "ticker=after.symbol", "date=after.day", "close=after.px"
    assert read(head + avro_long(0) + body, *fields) == PRICE
    assert '"after.symbol" is null' in read(head + body + avro_long(0), *fields).message


def test_the_ticker_may_be_in_a_key_of_any_form(read, registry):
    value = as_envelope(Price("", DAY, 243.85))
    for key in [
        b"7203",
        b'"7203"',
        b'{"schema":{"type":"string","optional":false},"payload":"7203"}',
        registry.register("string") + avro_bytes(b"7203"),
        registry.register(record(id="int")) + avro_long(7203),
        registry.register({"type": "string"}, "JSON") + b'"7203"',
    ]:
        assert read(value, "ticker=@key", *FIELDS[1:], key=key) == Price("7203", DAY, 243.85)
    key = (
        registry.register(record(symbol="string", venue="string")) + avro_bytes(b"AAPL") + avro_bytes(b"XNAS")
    )
    assert read(value, "ticker=@key.symbol", *FIELDS[1:], key=key) == PRICE
    assert isinstance(read(value, "ticker=@key", *FIELDS[1:], key=key), Reject)


def test_a_mapped_field_wins_and_other_columns_are_left_alone(read):
    row = {"ticker": "AAPL", "date": "2025-01-02", "close": 1, "adjusted": 243.85, "book": "x", "quantity": 5}
    row |= {"timestamp": "2025-03-01T10:00:00Z"}
    assert read(json.dumps({"schema": None, "payload": row}).encode(), "close=adjusted") == PRICE


def test_plain_json_is_mapped_unless_it_is_our_own(read):
    assert read(b'{"symbol": "AAPL", "trade_date": "2025-01-02", "px": "243.85"}', *FIELDS) == PRICE
    for own in (b'{"ticker": "A", "date": "soon", "close": 1}', b'{"book": "x", "px": 1}', b"[1", b"", None):
        assert read(own, *FIELDS) is None


def test_a_mapping_that_has_no_effect_is_warned_of_once():
    said = []
    translator = Translator(None, {"close": "adjusted", "split": "raito"}, said.append)
    values = [b'{"ticker": "A", "date": "2025-01-02", "close": 1, "adjusted": 2}'] * 2
    for _ in range(2):
        translator.warn_of_unread(values, decode_inputs(values))
        translator.translate(None, b'{"ticker": "A", "date": "2025-01-02", "adjusted": 2}')
    assert [('"adjusted" is not read' in line, '"raito"' in line) for line in said] == [
        (True, False),
        (False, True),
    ]


def test_what_cannot_be_read_is_rejected_with_the_cause(read, registry):
    avro = registry.register(AVRO)
    for value, fields, cause in [
        (
            avro + as_avro(PRICE),
            (),
            "It has SYMBOL, TRADE_DATE, PX, SPLIT. Name the field with --field ticker",
        ),
        (avro + as_avro(PRICE)[:-3], FIELDS, "do not fit"),
        (avro + as_avro(PRICE) + b"\0", FIELDS, "do not fit"),
        (avro + avro_bytes(b"A") + avro_long(20090) + b"\0\0", FIELDS, '"px" is null'),
        (b"\0\0\0\xff\xff" + as_avro(PRICE), FIELDS, "has no schema 65535"),
        (b"\0\0", FIELDS, "too short"),
        (registry.register("message", "PROTOBUF") + b"\0", FIELDS, "is PROTOBUF"),
        (registry.register({"type": "nothing"}) + b"\0", FIELDS, "is not valid"),
        (as_json(PRICE), FIELDS, "no schema says that it is a date"),
    ]:
        assert cause in read(value, *fields).message


def test_damaged_records_give_a_price_or_a_reject(registry):
    translator, chance = Translator(SchemaRegistry(registry.url), field_mapping(FIELDS)), random.Random(1)
    framed = registry.register(AVRO) + as_avro(PRICE), registry.register(JSON_SCHEMA, "JSON") + as_json(PRICE)
    kinds = set()
    for value in [*framed, as_envelope(PRICE)] * 1000:
        at = chance.randrange(5, len(value))
        damaged = value[:at] + chance.randbytes(chance.randrange(3)) + value[at + chance.randrange(3) :]
        kinds.add(type(translator.translate(None, damaged)))
    assert kinds == {Price, Reject, type(None)}


def test_only_the_registrys_own_word_that_there_is_no_schema_makes_a_reject(monkeypatch):
    monkeypatch.setattr(registry_module, "REST_SECONDS", -1)
    with Registry("desk:secret") as registry:
        value = registry.register(AVRO) + as_avro(PRICE)
        for path, password, cause in [("", "hunter2", "status 401"), ("/other", "secret", "status 404")]:
            with pytest.raises(RegistryAwayError, match=cause):
                SchemaRegistry(registry.url + path, ("desk", password)).read(value)
        translator = Translator(SchemaRegistry(registry.url, ("desk", "secret")), field_mapping(FIELDS))
        registry.is_away = True
        with pytest.raises(RegistryAwayError, match="does not answer"):
            translator.translate(None, value)
        for registry.is_away in (False, True):
            assert translator.translate(None, value) == PRICE


@pytest.mark.parametrize("items", [["px=close"], ["close"], ["close=a..b"], ["close=a", "close=b"]])
def test_a_bad_mapping_is_refused(items):
    with pytest.raises(InputError, match="OURS=THEIRS"):
        field_mapping(items)
