"""A stand-in for a schema registry, and records in the forms that Kafka Connect's converters give."""

import base64
import datetime as dt
import json
import re
import struct
from decimal import Decimal
from urllib.parse import unquote

from tests.services.stand_in import StandIn

DATE, DECIMAL = "org.apache.kafka.connect.data.Date", "org.apache.kafka.connect.data.Decimal"
FIELDS = ["ticker=symbol", "date=trade_date", "close=px"]
_AVRO_DECIMAL = {"type": "bytes", "scale": 4, "precision": 64, "logicalType": "decimal"}
AVRO = {
    "type": "record",
    "name": "eod",
    "fields": [
        {"name": "SYMBOL", "type": "string"},
        {"name": "TRADE_DATE", "type": {"type": "int", "connect.name": DATE, "logicalType": "date"}},
        {"name": "PX", "type": ["null", _AVRO_DECIMAL | {"connect.name": DECIMAL}], "default": None},
        {"name": "SPLIT", "type": ["null", "double"], "default": None},
    ],
}
_JSON_DECIMAL = {"type": "number", "title": DECIMAL, "connect.parameters": {"scale": "4"}}
JSON_SCHEMA = {
    "type": "object",
    "properties": {
        "SYMBOL": {"type": "string"},
        "TRADE_DATE": {"type": "integer", "title": DATE, "connect.type": "int32"},
        "PX": {"oneOf": [{"type": "null"}, _JSON_DECIMAL]},
    },
}
ENVELOPE = {
    "type": "struct",
    "fields": [
        {"type": "string", "optional": False, "field": "SYMBOL"},
        {"type": "int32", "optional": False, "name": DATE, "version": 1, "field": "TRADE_DATE"},
        {"type": "bytes", "optional": True, "name": DECIMAL, "parameters": {"scale": "4"}, "field": "PX"},
    ],
}


class Registry(StandIn):
    def __init__(self, login=None):
        super().__init__()
        self._header = login and "Basic " + base64.b64encode(login.encode()).decode()
        self._schemas, self._subjects = [], {}

    def register(self, schema, kind="AVRO", subject=None, references=()):
        """Gives the five bytes that begin a record. Like the real one, it leaves out the kind for Avro."""
        self._schemas.append(
            {"schema": json.dumps(schema)} | ({} if kind == "AVRO" else {"schemaType": kind})
        )
        self._schemas[-1] |= {"references": references} if references else {}
        self._subjects[subject] = self._schemas[-1]
        return struct.pack(">bI", 0, len(self._schemas))

    def answer(self, path, headers, body):
        if headers["Authorization"] != self._header:
            return 401, {"error_code": 401, "message": "Unauthorized"}
        if found := re.fullmatch(r"/schemas/ids/(\d+)", path):
            if 0 < int(found[1]) <= len(self._schemas):
                return 200, self._schemas[int(found[1]) - 1]
            return 404, {"error_code": 40403, "message": "Schema not found"}
        if found := re.fullmatch(r"/subjects/([^/]+)/versions/1(\?.*)?", path):
            return 200, self._subjects[unquote(found[1])]
        return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}


def avro_long(number):
    """Written from Avro's specification, so that the tests do not rest on the library that reads it."""
    rest, out = (number << 1) ^ (number >> 63), b""
    while rest > 127:
        rest, out = rest >> 7, out + bytes([rest & 127 | 128])
    return out + bytes([rest])


def avro_bytes(data):
    return avro_long(len(data)) + data


def _days(price):
    return (price.date - dt.date(1970, 1, 1)).days


def _unscaled(price):
    number = int(Decimal(str(price.close)).scaleb(4))
    return number.to_bytes(number.bit_length() // 8 + 1, signed=True)


def as_avro(price):
    split = avro_long(1) + struct.pack("<d", price.split) if price.split else avro_long(0)
    close = avro_long(1) + avro_bytes(_unscaled(price))
    return avro_bytes(price.ticker.encode()) + avro_long(_days(price)) + close + split


def _row(price):
    return {
        "SYMBOL": price.ticker,
        "TRADE_DATE": _days(price),
        "PX": base64.b64encode(_unscaled(price)).decode(),
    }


def as_json(price):
    return json.dumps(_row(price)).encode()


def as_envelope(price):
    return json.dumps({"schema": ENVELOPE, "payload": _row(price)}).encode()
