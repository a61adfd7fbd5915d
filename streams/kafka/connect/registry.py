"""Reads records that carry a schema's id, by the REST API of Confluent's Schema Registry."""

import io
import json
import math
import ssl
import time
from typing import Any
from urllib.parse import quote

import msgspec

from tailwatch.errors import InputError, TailwatchError
from tailwatch.streams.kafka.connect.schema import RecordSchema
from tailwatch.streams.kafka.http import ask

MAGIC_BYTE = b"\0"
REST_SECONDS = 2
"""For so long a failure stands without the registry being asked again."""

_HEADER_BYTES = 5
_NO_SUCH_SCHEMA = 40403


class RegistryAwayError(TailwatchError):
    """The registry has not said what the schema is, so the record must wait."""


class SchemaRegistry:
    """A schema never changes under its id, so each is asked for once. Use it from one thread."""

    def __init__(
        self, url: str, login: tuple[str, str] | None = None, tls: ssl.SSLContext | None = None
    ) -> None:
        try:
            import fastavro
        except ImportError:
            raise InputError('--schema-registry needs fastavro. Run: pip install "tailwatch[avro]"') from None
        self._avro: Any = fastavro
        self._url, self._login, self._tls = url.rstrip("/"), login, tls
        self._schemas: dict[int, RecordSchema] = {}
        self._failures: dict[int, Exception] = {}
        self._failed_at = -math.inf

    def read(self, framed: bytes) -> tuple[Any, RecordSchema]:
        """After the magic byte come a schema's id in four bytes, and the record. Raises ValueError if bad."""
        if len(framed) <= _HEADER_BYTES:
            raise ValueError("it is too short to hold a schema's id and a record")
        number = int.from_bytes(framed[1:_HEADER_BYTES])
        schema, body = self._schema(number), framed[_HEADER_BYTES:]
        if not schema.is_avro:
            return msgspec.json.decode(body), schema
        stream = io.BytesIO(body)
        try:
            record = self._avro.schemaless_reader(stream, schema.root)
        except Exception:  # fastavro lets through whatever the bytes cause
            raise ValueError(f"its bytes do not fit schema {number}") from None
        if stream.read(1):  # Avro has no tags, so this is the only sign of another registry's schema
            raise ValueError(f"its bytes do not fit schema {number}")
        return record, schema

    def _schema(self, number: int) -> RecordSchema:
        if number not in self._schemas:
            if time.monotonic() - self._failed_at > REST_SECONDS:
                self._failures.clear()
            if number in self._failures:
                raise self._failures[number].with_traceback(None)
            try:
                self._schemas[number] = self._fetch(number)
            except (RegistryAwayError, ValueError) as error:
                self._failed_at = self._failed_at if self._failures else time.monotonic()
                self._failures[number] = error
                raise
        return self._schemas[number]

    def _fetch(self, number: int) -> RecordSchema:
        reply = self._get(f"/schemas/ids/{number}", f"schema {number}")
        kind = reply.get("schemaType", "AVRO")
        if kind not in ("AVRO", "JSON"):
            raise ValueError(f"schema {number} is {kind}, and only Avro and JSON Schema are read")
        named: dict[str, Any] = {}
        try:
            root = self._parse(reply, kind == "AVRO", named, set())
        except RegistryAwayError:
            raise
        except Exception as error:
            raise ValueError(f"schema {number} is not valid ({error})") from None
        return RecordSchema(root, named, kind == "AVRO")

    def _parse(self, reply: dict[str, Any], is_avro: bool, named: dict[str, Any], seen: set[str]) -> Any:
        """Adds to `named` the types that the schema defines, and those of the schemas that it refers to."""
        for reference in reply.get("references") or ():
            path = f"/subjects/{quote(reference['subject'], safe='')}/versions/{int(reference['version'])}"
            if path not in seen:
                seen.add(path)
                found = self._get(f"{path}?deleted=true", reference["name"])
                named.setdefault(reference["name"], self._parse(found, is_avro, named, seen))
        schema = json.loads(reply["schema"])
        if is_avro:
            return self._avro.parse_schema(schema, named)
        for place in ("definitions", "$defs"):
            named.update({f"#/{place}/{name}": each for name, each in schema.get(place, {}).items()})
        return schema

    def _get(self, path: str, what: str) -> dict[str, Any]:
        try:
            status, reply = ask("The schema registry", self._url + path, self._login, self._tls)
        except TailwatchError as error:
            raise RegistryAwayError(str(error)) from None
        if status == 200 and isinstance(reply.get("schema"), str):
            return reply
        # A bare 404 may be a proxy's, or come of a wrong address.
        if status == 404 and reply.get("error_code") == _NO_SUCH_SCHEMA:
            raise ValueError(f"the schema registry has no {what}")
        advice = (
            "--schema-registry-username and its password"
            if status in (401, 403)
            else "it, and --schema-registry"
        )
        raise RegistryAwayError(
            f"The schema registry at {self._url} gave no {what}, but status {status}. Check {advice}."
        )
