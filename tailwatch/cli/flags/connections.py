"""The flags that say how to reach Kafka and Redis. No flag takes a password: `ps` would show it."""

import os
import re
from functools import partial
from pathlib import Path
from typing import Annotated

from tailwatch.cli.flags.common import Broker, Prefix, flag_group, setting
from tailwatch.core.topics import DEFAULT_PREFIX
from tailwatch.errors import InputError
from tailwatch.streams.kafka import (
    SASL_MECHANISMS,
    KafkaConnection,
    OAuth,
    Sasl,
    TokenEndpoint,
    TokenFile,
    checked_url,
    tls_context,
)
from tailwatch.streams.stores import RedisConnection, SentinelSettings

Partitions = Annotated[
    int, setting("--partitions", "The partitions of each topic that has to be created.", min=1, max=10_000)
]
MAX_BOOK_PARTITIONS = 64


_option = partial(setting, panel="TLS and passwords")
_OAUTH_NEEDS = (
    "--kafka-sasl OAUTHBEARER needs --kafka-oauth-token-file; or --kafka-oauth-url, --kafka-oauth-client-id, "
    "and a secret in TAILWATCH_KAFKA_OAUTH_SECRET or --kafka-oauth-secret-file."
)


def _oauth(
    kafka_oauth_url: Annotated[
        str | None, _option("--kafka-oauth-url", "The endpoint that gives OAUTHBEARER its tokens.", "URL")
    ] = None,
    kafka_oauth_client_id: Annotated[
        str | None, _option("--kafka-oauth-client-id", "This client's id at that endpoint.")
    ] = None,
    kafka_oauth_secret_file: Annotated[
        Path | None,
        _option(
            "--kafka-oauth-secret-file", "Holds the client's secret; or set TAILWATCH_KAFKA_OAUTH_SECRET."
        ),
    ] = None,
    kafka_oauth_scope: Annotated[str | None, _option("--kafka-oauth-scope", "The scope to ask for.")] = None,
    kafka_oauth_ca_file: Annotated[
        Path | None, _option("--kafka-oauth-ca-file", "The authorities to trust for the endpoint, as PEM.")
    ] = None,
    kafka_oauth_token_file: Annotated[
        Path | None, _option("--kafka-oauth-token-file", "Holds an access token, in place of an endpoint.")
    ] = None,
    kafka_oauth_extension: Annotated[
        list[str] | None,
        _option("--kafka-oauth-extension", "Goes to the broker with the token.", "NAME=VALUE"),
    ] = None,
) -> OAuth | None:
    pairs = [re.fullmatch(r"([A-Za-z]+)=([ -~]+)", text) for text in kafka_oauth_extension or ()]
    if not all(pairs):
        raise InputError("--kafka-oauth-extension takes NAME=VALUE, such as logicalCluster=lkc-1.")
    extensions = {pair[1]: pair[2] for pair in pairs if pair}
    if kafka_oauth_token_file and kafka_oauth_url:
        raise InputError("Pass --kafka-oauth-url or --kafka-oauth-token-file, not both.")
    if kafka_oauth_token_file:
        return OAuth(TokenFile(kafka_oauth_token_file), extensions)
    if not (kafka_oauth_url or kafka_oauth_client_id or kafka_oauth_secret_file):
        return None
    secret = read_secret(kafka_oauth_secret_file, "TAILWATCH_KAFKA_OAUTH_SECRET")
    if not (kafka_oauth_url and kafka_oauth_client_id and secret):
        raise InputError(_OAUTH_NEEDS)
    url = checked_url(kafka_oauth_url, "--kafka-oauth-url")
    tls = tls_context(kafka_oauth_ca_file) if kafka_oauth_ca_file else None
    return OAuth(TokenEndpoint(url, kafka_oauth_client_id, secret, kafka_oauth_scope, tls), extensions)


@flag_group("oauth", _oauth)
def _kafka(
    oauth: OAuth | None,
    broker: Broker,
    prefix: Prefix = DEFAULT_PREFIX,
    kafka_tls: Annotated[bool, _option("--kafka-tls", "Reach Kafka over TLS.")] = False,
    kafka_ca_file: Annotated[
        Path | None, _option("--kafka-ca-file", "The authorities to trust, as PEM. Implies TLS.")
    ] = None,
    kafka_cert_file: Annotated[
        Path | None, _option("--kafka-cert-file", "This client's certificate, as PEM. Implies TLS.")
    ] = None,
    kafka_key_file: Annotated[Path | None, _option("--kafka-key-file", "That certificate's key.")] = None,
    kafka_sasl: Annotated[str | None, _option("--kafka-sasl", f"{', '.join(SASL_MECHANISMS)}.")] = None,
    kafka_username: Annotated[str | None, _option("--kafka-username", "The SASL user.")] = None,
    kafka_password_file: Annotated[
        Path | None, _option("--kafka-password-file", "Holds the password; or set TAILWATCH_KAFKA_PASSWORD.")
    ] = None,
) -> KafkaConnection:
    if kafka_key_file and not kafka_cert_file:
        raise InputError("--kafka-key-file needs --kafka-cert-file.")
    tls = sasl = None
    if kafka_tls or kafka_ca_file or kafka_cert_file:
        tls = tls_context(kafka_ca_file, kafka_cert_file, kafka_key_file)
    if oauth or (kafka_sasl or "").upper() == OAuth.mechanism:
        if (kafka_sasl or OAuth.mechanism).upper() != OAuth.mechanism:
            raise InputError("The --kafka-oauth flags go only with --kafka-sasl OAUTHBEARER.")
        if not oauth:
            raise InputError(_OAUTH_NEEDS)
    elif kafka_sasl or kafka_username or kafka_password_file:
        password = read_secret(kafka_password_file, "TAILWATCH_KAFKA_PASSWORD")
        if not (kafka_sasl and kafka_username and password):
            raise InputError(
                "SASL needs --kafka-sasl, --kafka-username, and a password in "
                "TAILWATCH_KAFKA_PASSWORD or --kafka-password-file."
            )
        sasl = Sasl(kafka_sasl.upper(), kafka_username, password)
    return KafkaConnection(broker, prefix, tls, oauth or sasl)


def _redis(
    redis_url: Annotated[str, setting("--redis", "redis://HOST:PORT, or rediss:// for TLS.", "URL")],
    redis_cluster: Annotated[
        bool, setting("--redis-cluster", "--redis names a node of a Redis Cluster.")
    ] = False,
    redis_sentinel: Annotated[
        str | None,
        setting("--redis-sentinel", "--redis lists Sentinels, which know the primary by this name.", "NAME"),
    ] = None,
    redis_ca_file: Annotated[
        Path | None, _option("--redis-ca-file", "The authorities to trust for rediss://, as PEM.")
    ] = None,
    redis_password_file: Annotated[
        Path | None, _option("--redis-password-file", "Holds the password; or set TAILWATCH_REDIS_PASSWORD.")
    ] = None,
    redis_sentinel_username: Annotated[
        str | None, _option("--redis-sentinel-username", "The Sentinels' own user.")
    ] = None,
    redis_sentinel_password_file: Annotated[
        Path | None,
        _option(
            "--redis-sentinel-password-file",
            "Holds the Sentinels' own password; or set TAILWATCH_REDIS_SENTINEL_PASSWORD.",
        ),
    ] = None,
) -> RedisConnection:
    sentinel = None
    if redis_sentinel:
        secret = read_secret(redis_sentinel_password_file, "TAILWATCH_REDIS_SENTINEL_PASSWORD")
        sentinel = SentinelSettings(redis_sentinel, redis_sentinel_username, secret)
    elif redis_sentinel_username or redis_sentinel_password_file:
        raise InputError("A Sentinel's user or password needs --redis-sentinel, with the primary's name.")
    password = read_secret(redis_password_file, "TAILWATCH_REDIS_PASSWORD")
    return RedisConnection(redis_url, password, redis_ca_file, redis_cluster, sentinel)


def read_secret(file: Path | None, variable: str) -> str | None:
    if file is None:
        return os.environ.get(variable) or None
    try:
        return file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}. Check the password file's path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{file} is not UTF-8 text. It must hold only the password.") from None


with_kafka_options = flag_group("kafka", _kafka)
with_optional_kafka_options = flag_group("kafka", _kafka, optional=True)
with_redis_options = flag_group("redis", _redis)
with_optional_redis_options = flag_group("redis", _redis, optional=True)
