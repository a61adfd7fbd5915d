"""Prices as Kafka Connect writes them: Avro or JSON with a schema, under the source's own field names."""

from tailwatch.streams.kafka.connect.registry import RegistryAwayError, SchemaRegistry
from tailwatch.streams.kafka.connect.translator import Translator, field_mapping
