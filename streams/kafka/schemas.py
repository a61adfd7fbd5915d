"""The topics' JSON Schemas and their AsyncAPI description, made from the types of the events."""

import inspect
from typing import Any, get_args

import msgspec

from tailwatch.core.events import SCHEMA, Follow, Handover, Output, Recall, Settle
from tailwatch.core.inputs import (
    Acknowledge,
    ActualPnl,
    Annotate,
    Command,
    FileLoad,
    Position,
    Price,
    Reload,
    SignOff,
)
from tailwatch.core.intraday import Provisional
from tailwatch.core.quotes import Quote
from tailwatch.core.topics import DEFAULT_PREFIX, LIVE_TOPICS, PRICES, QUOTES, TOPICS

Document = dict[str, Any]
DESCRIBED_TOPICS = (*TOPICS, *LIVE_TOPICS)


def _kinds_on(topic: str) -> list[type]:
    if topic == PRICES:
        first = [Price, Command, Annotate, Position, ActualPnl, Handover, Follow, Acknowledge, SignOff]
        return [*first, Reload, Settle, Recall, FileLoad]
    if topic == QUOTES:
        return [Quote]
    return [kind for kind in get_args(Output | Provisional) if kind.topic == topic]


def json_schema(topic: str) -> Document:
    references, definitions = msgspec.json.schema_components(_kinds_on(topic))
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"An event on the {topic} topic",
        "anyOf": list(references),
        "$defs": _tidied(definitions),
    }


def async_api(prefix: str = DEFAULT_PREFIX) -> Document:
    """From the worker's side: it receives prices and quotes, and sends the rest."""
    kinds = {topic: _kinds_on(topic) for topic in DESCRIBED_TOPICS}
    everything = [kind for found in kinds.values() for kind in found]
    _, definitions = msgspec.json.schema_components(everything, ref_template="#/components/schemas/{name}")
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "tailwatch", "version": str(SCHEMA), "description": "Prices in; market risk out."},
        "defaultContentType": "application/json",
        "channels": {
            topic: {"address": prefix + topic, "messages": {k.__name__: _message(k) for k in found}}
            for topic, found in kinds.items()
        },
        "operations": {
            topic: {
                "action": "receive" if topic in (PRICES, QUOTES) else "send",
                "channel": {"$ref": f"#/channels/{topic}"},
            }
            for topic in DESCRIBED_TOPICS
        },
        "components": {"schemas": _in_draft_7(_tidied(definitions))},
    }


def _message(kind: type) -> Document:
    return {
        "payload": {"$ref": f"#/components/schemas/{kind.__name__}"},
        "bindings": {"kafka": {"key": {"type": "string", "description": "The ticker or book, in UTF-8."}}},
    }


def _tidied(definitions: Document) -> Document:
    """Python versions differ in how they indent a docstring."""
    for definition in definitions.values():
        if "description" in definition:
            definition["description"] = inspect.cleandoc(definition["description"])
    return definitions


def _in_draft_7(schema: Any) -> Any:
    """AsyncAPI's schemas spell a tuple the older way."""
    if isinstance(schema, list):
        return [_in_draft_7(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    older = {key: _in_draft_7(item) for key, item in schema.items()}
    if "prefixItems" in older:
        older["items"] = older.pop("prefixItems")
    return older
