"""The flags with which a worker reads prices that Kafka Connect sends."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from tailwatch.cli.console import warn
from tailwatch.cli.flags.common import flag_group, setting
from tailwatch.cli.flags.connections import read_secret
from tailwatch.errors import InputError
from tailwatch.streams.kafka import checked_url, tls_context

if TYPE_CHECKING:
    from tailwatch.streams.kafka import Translator

_PASSWORD = "TAILWATCH_SCHEMA_REGISTRY_PASSWORD"
_option = partial(setting, panel="Kafka Connect")


def _translator(
    schema_registry: Annotated[
        str | None,
        _option("--schema-registry", "Read Avro and JSON Schema records, by this registry.", "URL"),
    ] = None,
    field: Annotated[
        list[str] | None,
        _option("--field", "The source's name of a field, as in close=px_last.", "OURS=THEIRS"),
    ] = None,
    schema_registry_username: Annotated[
        str | None, _option("--schema-registry-username", "The registry's user, or its API key.")
    ] = None,
    schema_registry_password_file: Annotated[
        Path | None, _option("--schema-registry-password-file", f"Holds the password; or set {_PASSWORD}.")
    ] = None,
    schema_registry_ca_file: Annotated[
        Path | None, _option("--schema-registry-ca-file", "The authorities to trust for it, as PEM.")
    ] = None,
) -> "Translator":
    from tailwatch.streams.kafka import SchemaRegistry, Translator, field_mapping

    registry = login = None
    if schema_registry_username or schema_registry_password_file:
        password = read_secret(schema_registry_password_file, _PASSWORD)
        if not (schema_registry and schema_registry_username and password):
            raise InputError(
                "A login needs --schema-registry, --schema-registry-username, and a password in "
                f"{_PASSWORD} or --schema-registry-password-file."
            )
        login = schema_registry_username, password
    if schema_registry:
        tls = tls_context(schema_registry_ca_file) if schema_registry_ca_file else None
        registry = SchemaRegistry(checked_url(schema_registry, "--schema-registry"), login, tls)
    return Translator(registry, field_mapping(field or ()), warn)


with_translator_options = flag_group("translator", _translator)
