"""The flags that say how to reach Kafka and Redis. No flag takes a password: `ps` would show it."""

import os
from functools import partial
from pathlib import Path
from typing import Annotated

from tailwatch.cli.flags.common import Broker, Prefix, flag_group, setting
from tailwatch.core.topics import DEFAULT_PREFIX
from tailwatch.errors import InputError
from tailwatch.streams.kafka import SASL_MECHANISMS, KafkaConnection, Sasl, tls_context
from tailwatch.streams.stores import RedisConnection

Partitions = Annotated[
    int, setting("--partitions", "The partitions of each topic that has to be created.", min=1, max=10_000)
]
MAX_BOOK_PARTITIONS = 64


_option = partial(setting, panel="TLS and passwords")


def _kafka(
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
    if kafka_sasl or kafka_username or kafka_password_file:
        password = _secret(kafka_password_file, "TAILWATCH_KAFKA_PASSWORD")
        if not (kafka_sasl and kafka_username and password):
            raise InputError(
                "SASL needs --kafka-sasl, --kafka-username, and a password in "
                "TAILWATCH_KAFKA_PASSWORD or --kafka-password-file."
            )
        sasl = Sasl(kafka_sasl.upper(), kafka_username, password)
    return KafkaConnection(broker, prefix, tls, sasl)


def _redis(
    redis_url: Annotated[str, setting("--redis", "redis://HOST:PORT, or rediss:// for TLS.", "URL")],
    redis_cluster: Annotated[
        bool, setting("--redis-cluster", "--redis names a node of a Redis Cluster.")
    ] = False,
    redis_ca_file: Annotated[
        Path | None, _option("--redis-ca-file", "The authorities to trust for rediss://, as PEM.")
    ] = None,
    redis_password_file: Annotated[
        Path | None, _option("--redis-password-file", "Holds the password; or set TAILWATCH_REDIS_PASSWORD.")
    ] = None,
) -> RedisConnection:
    password = _secret(redis_password_file, "TAILWATCH_REDIS_PASSWORD")
    return RedisConnection(redis_url, password, redis_ca_file, redis_cluster)


def _secret(file: Path | None, variable: str) -> str | None:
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
