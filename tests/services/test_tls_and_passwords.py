import json
import os
from contextlib import closing
from typing import NamedTuple

import pytest
from kafka import KafkaAdminClient
from kafka.admin import ScramMechanism, UserScramCredentialUpsertion

from tailwatch.core.inputs import encode_input
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.deploy.local.servers import LocalKafka, LocalRedis
from tailwatch.deploy.local.service import free_port
from tailwatch.streams.kafka import DESCRIBE, KafkaConnection, ensure_topics, follow_topics
from tailwatch.web.client import request_to
from tests.services.conftest import self_signed
from tests.services.logins import Issuer, access_token, grant, listed_rights
from tests.services.prices import simulated_prices
from tests.services.waiting import eventually
from tests.services.workers import Group, get
from tests.streams.notify.receivers import Webhook, up_to_today

PASSWORD = "correct-horse"
JAAS = "listener.name.sasl_ssl.{}.sasl.jaas.config"
PRICES = simulated_prices()
EVERY_RIGHT = bool(os.environ.get("EVERY_RIGHT"))
"""Takes away each right of each command in turn, and not only its first. `make chaos` sets it."""
RIGHTS = listed_rights() | {"backup": {("Describe", "topic", "prices"), ("Read", "topic", "joins")}}


class Addresses(NamedTuple):
    """On the plain one, anything is allowed. The others want TLS, with a login or a client certificate."""

    plain: str
    sasl: str
    certificate: str


@pytest.fixture(scope="module")
def client_certificate(installed, tmp_path_factory):
    return self_signed(installed("openssl"), tmp_path_factory.mktemp("tls"), "client")


@pytest.fixture(scope="module")
def secure_kafka(start_for_module, certificate, client_certificate):
    ports = {"SASL_SSL": free_port(), "SSL": free_port()}
    security = "org.apache.kafka.common.security"
    settings = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(certificate.with_name("keystore.pem")),
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": str(client_certificate),
        "listener.name.ssl.ssl.client.auth": "required",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:desk",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER",
        JAAS.format("plain"): f'{security}.plain.PlainLoginModule required user_desk="{PASSWORD}";',
        JAAS.format("scram-sha-256"): f"{security}.scram.ScramLoginModule required;",
        JAAS.format("scram-sha-512"): f"{security}.scram.ScramLoginModule required;",
        JAAS.format("oauthbearer"): (
            f'{security}.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker";'
        ),
        # With this set, a connection ends when its token does.
        "listener.name.sasl_ssl.oauthbearer.connections.max.reauth.ms": "3600000",
    }
    server = start_for_module(LocalKafka, listeners=ports, settings=settings)
    with closing(KafkaConnection(server.address).open(KafkaAdminClient)) as admin:
        for mechanism in (ScramMechanism.SCRAM_SHA_512, ScramMechanism.SCRAM_SHA_256):
            admin.alter_user_scram_credentials([UserScramCredentialUpsertion("desk", mechanism, PASSWORD)])
    return Addresses(server.address, *(f"127.0.0.1:{port}" for port in ports.values()))


@pytest.fixture
def kafka(secure_kafka, prefix):
    return KafkaConnection(secure_kafka.plain, prefix)


@pytest.fixture
def user_with(secure_kafka, certificate, kafka, tmp_path):
    """Gives the flags of a new user who has just those rights, and logs in with a token file."""

    def flags(rights):
        user = grant(kafka, rights)
        (tmp_path / user).write_text(access_token(user) + "\n")
        login = ["--kafka-ca-file", str(certificate), "--kafka-oauth-token-file", str(tmp_path / user)]
        return ["--broker", secure_kafka.sasl, "--prefix", kafka.prefix, *login]

    return flags


@pytest.fixture
def price_file(tmp_path):
    rows = "".join(f"{price.ticker},{price.date},{price.close}\n" for price in PRICES)
    (tmp_path / "prices.csv").write_text("ticker,date,close\n" + rows, encoding="utf-8")
    return tmp_path / "prices.csv"


@pytest.fixture(scope="module")
def secure_redis(start_for_module, certificate):
    port = free_port()
    settings = {
        "tls-port": str(port),
        "tls-cert-file": str(certificate),
        "tls-key-file": str(certificate.with_name("key.pem")),
        "tls-auth-clients": "no",
        "requirepass": PASSWORD,
    }
    start_for_module(LocalRedis, settings=settings)
    return f"rediss://127.0.0.1:{port}"


def sasl_flags(address, certificate, mechanism):
    login = ["--kafka-sasl", mechanism, "--kafka-username", "desk"]
    return ["--broker", address, "--kafka-ca-file", str(certificate), *login]


def test_every_command_needs_the_rights_in_the_manual_and_no_others(
    cli, start, kafka, secure_kafka, secure_redis, certificate, user_with, price_file, tmp_path
):
    (password_file := tmp_path / "password").write_text(PASSWORD + "\n")
    redis = ["--redis", secure_redis, "--redis-ca-file", certificate, "--redis-password-file", password_file]
    tested = {"worker", "/api/", "/api/quotes", "TAILWATCH_NOTIFY"}  # the last three with the tokens, below

    def refusals(name, *command):
        for right in sorted(RIGHTS[name])[: None if EVERY_RIGHT else 1]:
            operation, kind, resource = right
            status, _, err = cli(*command, *user_with(RIGHTS[name] - {right}))
            assert (status, err.count("\n")) == (1, 1), (name, right, err)
            assert f"{operation} on the {kind} {kafka.prefix}{resource}" in err, (name, right)

    def run(name, *arguments, like=None):
        """A command that is `like` another meets the same refusals."""
        command = [*name.split(), *arguments]
        tested.add(name)
        if RIGHTS[name] != RIGHTS.get(like):
            refusals(name, *command)
        status, out, err = cli(*command, *user_with(RIGHTS[name]))
        assert status == 0, err
        return out

    assert "Create on the missing topic" in cli("feed", price_file, *user_with(RIGHTS["feed"])).err
    may_create = RIGHTS["feed"] | {("Create", "topic", "prices")}
    assert cli("feed", price_file, "--partitions", 2, *user_with(may_create)).status == 0
    ensure_topics(kafka, partitions=2)
    run("feed", price_file)
    (quote_file := tmp_path / "quotes.csv").write_text("ticker,time,price\nA,2021-06-01T11:00Z,1\n")
    ensure_topics(kafka, 1, rights={"quotes": DESCRIBE})
    assert run("feed --quotes", quote_file) == f"Sent 1 quotes to {kafka.prefix}quotes.\n"

    refusals("worker", "worker", *redis)
    group = Group(start, kafka, secure_redis, MonitorConfig())
    worker = group.add_worker(*map(str, redis), *user_with(RIGHTS["worker"]))
    group.assert_published_events_of(PRICES * 2)
    assert "lacks DescribeConfigs" in worker.log.read_text()
    assert "* topics: the replication factor is 1" in worker.log.read_text()
    assert "Quotes are off, and closes go on" in worker.log.read_text()
    status, text = get(worker.url + "/api/quotes", b"{}")
    assert (status, f"lacks Read and Write on the topics {kafka.prefix}quotes" in text) == (503, True)
    status, text = get(worker.url + "/api/exceptions")
    assert (status, "lacks Read on the topics" in text) == (503, True)

    earlier = eventually(lambda: group.read("alerts"))  # the clock raises them, one partition at a time
    tailed = run("tail alerts", "--from-start", "--json", "--idle-exit", 0)
    assert {*earlier} <= {*tailed.encode().splitlines()} <= {*group.read("alerts")}
    run("admin", "model", "A", "ewma-normal")
    run("explain", "A", PRICES[-1].date, *redis)
    [violation, *_] = json.loads(run("exceptions list", "--json"))
    run("exceptions annotate", violation["name"], violation["date"], "--cause", "market move")
    run("settings set", "window=900", like="admin")
    run("settings show", like="admin")
    run("settings reset", "window", like="admin")
    firing = eventually(lambda: json.loads(cli("alerts", "--json", *user_with(RIGHTS["alerts"])).out))
    run("admin acknowledge", firing[0]["key"])
    run("alerts")
    run("admin sign-off", PRICES[-1].date)
    run("admin", "refit", "A", like="admin")
    run("sign-offs", PRICES[-1].date)
    run("report", "--out", tmp_path, *redis)
    run("backup", backup := tmp_path / "backup", *redis)

    pages = [get(worker.url + path) for path in ("/", "/metrics", "/readyz")]
    assert [status for status, _ in pages] == [200] * 3
    assert PASSWORD not in f"{pages}{worker.log.read_text()}{backup.read_bytes()}"
    assert {get(worker.url + path)[0] for path in ("/graph/", "/router/", "/table/", "/assignment/")} == {404}

    to_wait = {("Read", "topic", "rejects"), ("Describe", "topic", "joins"), ("Describe", "group", "workers")}
    assert cli("feed", price_file, "--wait", 60, *user_with(RIGHTS["feed"] | to_wait)).status == 0
    worker.stop()
    run("restore", backup, "--replace", *redis)
    grow = ["restore", backup, "--replace", "--partitions", 3, "--accept-backlog", *redis]
    assert f"Alter on the topic {kafka.prefix}prices" in cli(*grow, *user_with(RIGHTS["restore"])).err
    assert cli(*grow, *user_with(RIGHTS["restore"] | {("Alter", "topic", "prices")})).status == 0
    assert tested == RIGHTS.keys()


def test_both_clients_log_in_with_each_password_and_with_a_certificate(
    cli, kafka, secure_kafka, certificate, client_certificate, price_file, monkeypatch
):
    """A feed uses both. The certificate's user has only what is granted to its subject."""
    monkeypatch.setenv("TAILWATCH_KAFKA_PASSWORD", PASSWORD)
    feed = ["feed", price_file, "--prefix", kafka.prefix, "--partitions", 1]
    for mechanism in ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"):
        assert cli(*feed, *sasl_flags(secure_kafka.sasl, certificate, mechanism)).status == 0

    feed += ["--broker", secure_kafka.certificate, "--kafka-ca-file", certificate]
    own = [
        "--kafka-cert-file",
        client_certificate,
        "--kafka-key-file",
        client_certificate.with_name("key.pem"),
    ]
    assert "lacks Write" in cli(*feed, *own).err
    grant(kafka, RIGHTS["feed"], "CN=client")
    assert cli(*feed, *own).status == 0
    assert cli(*feed, "--kafka-cert-file", client_certificate.with_name("keystore.pem")).status == 0
    for other in ([], ["--kafka-cert-file", certificate.with_name("keystore.pem")]):
        status, _, err = cli(*feed, *other)
        assert (status, "Check --kafka-cert-file" in err) == (1, True), err
    read = follow_topics(kafka, "prices", from_start=True, idle_seconds=0)
    assert sorted(value for values in read for value in values) == sorted(map(encode_input, PRICES * 5))


def test_a_worker_outlives_its_tokens_and_waits_for_the_endpoint(
    cli, start, kafka, secure_kafka, redis_server, certificate, price_file, monkeypatch
):
    """It has just the rights that the manual gives a worker with its page and notifications."""
    ensure_topics(
        kafka, partitions=1, rights=dict.fromkeys(("prices", "notified", "quotes", "intraday"), DESCRIBE)
    )
    user, secret = (
        grant(kafka, RIGHTS["worker"] | RIGHTS["/api/"] | RIGHTS["/api/quotes"] | RIGHTS["TAILWATCH_NOTIFY"]),
        "s3cret: +&é",
    )
    with Issuer(user, secret, 3, certificate.with_name("keystore.pem")) as issuer, Webhook() as hook:
        flags = [
            *(
                "--broker",
                secure_kafka.sasl,
                "--kafka-ca-file",
                str(certificate),
                "--kafka-sasl",
                "OAUTHBEARER",
            ),
            *("--kafka-oauth-url", issuer.url + "/token", "--kafka-oauth-ca-file", str(certificate)),
            *("--kafka-oauth-client-id", user, "--kafka-oauth-scope", "kafka risk"),
            *("--kafka-oauth-extension", "logicalCluster=one", "--partitions", "1"),
        ]
        group = Group(start, kafka, redis_server.url, MonitorConfig())
        worker = group.add_worker(
            *flags, TAILWATCH_KAFKA_OAUTH_SECRET=secret, TAILWATCH_NOTIFY=f"{hook.url} wait=0.1"
        )
        group.feed(PRICES[:1800])
        group.wait_until_processed()

        issuer.is_away = True
        eventually(lambda: "The token endpoint at" in get(worker.url + "/readyz")[1])
        group.feed(PRICES[1800:])
        issuer.is_away = False
        group.assert_published_events_of(PRICES)

        issuer.seconds = 3600
        body = b"\n".join(map(encode_input, up_to_today("FALLS", 299)))
        assert request_to(worker.url, "/api/prices?wait", body, None, 240)[0] == 200
        eventually(lambda: "FALLS" in str(hook.bodies))
        assert get(worker.url + "/api/quotes", b"{}")[0] == 422
        eventually(lambda: 'outcome="malformed_quote"' in get(worker.url + "/metrics")[1])
        assert cli("admin", "sign-off", PRICES[-1].date, "--url", worker.url).status == 0
        paths = "exceptions", "sign-offs", "rejects", f"explain?name=A&date={PRICES[-1].date}"
        assert [get(f"{worker.url}/api/{path}")[0] for path in paths] == [200] * 4
        assert not any(
            word in worker.log.read_text() for word in ("s3cret", "Traceback", "not let", *issuer.issued)
        )

        monkeypatch.setenv("TAILWATCH_KAFKA_OAUTH_SECRET", "hunter2")
        status, _, err = cli("feed", price_file, *flags)
        assert (status, "401 (invalid_client)" in err, "hunter2" in err) == (1, True, False)


def test_a_wrong_password_or_an_unknown_certificate_gives_one_line_without_the_password(
    cli, secure_kafka, secure_redis, certificate, monkeypatch, tmp_path
):
    plain, secure, _ = secure_kafka
    (expired := tmp_path / "token").write_text(access_token("hunter2", -10))
    over_tls = ["tail", "alerts", "--broker", secure, "--kafka-ca-file", certificate]
    monkeypatch.setenv("TAILWATCH_KAFKA_PASSWORD", "hunter2")
    monkeypatch.setenv("TAILWATCH_REDIS_PASSWORD", "hunter2")
    worker = ["worker", "--broker", plain, "--redis", secure_redis]
    for command, cause in [
        (["tail", "alerts", *sasl_flags(secure, certificate, "SCRAM-SHA-512")], "the password"),
        ([*over_tls, "--kafka-oauth-token-file", expired], "refused the access token"),
        ([*over_tls, "--kafka-oauth-token-file", tmp_path / "absent"], "No such file"),
        (over_tls, "wants a login"),
        (["tail", "alerts", "--broker", plain, "--kafka-oauth-token-file", expired], "takes no SASL"),
        (["tail", "alerts", "--broker", secure, "--kafka-tls"], "TLS failed (self"),
        ([*worker, "--redis-ca-file", certificate], "refused the user or password"),
        (worker, "TLS failed (self"),
    ]:
        status, out, err = cli(*command)
        assert (status, out, err.count("\n")) == (1, "", 1)
        assert cause in err, err
        assert "hunter2" not in err


@pytest.mark.parametrize(
    "flags",
    [
        ["--redis", "redis://:hunter2/x@{nowhere}"],
        ["--redis", "redis://user:1#hunter2@{nowhere}"],
        ["--redis", "hunter2@{nowhere}"],
        ["--redis", "redis://{nowhere}?passwrd=hunter2"],
        ["--broker", "kafka://desk:hunter2@{nowhere}"],
        ["--kafka-sasl", "PLAIN"],
        ["--kafka-sasl", "OAUTHBEARER"],
        ["--kafka-oauth-url", "https://desk:hunter2@{nowhere}/token", "--kafka-oauth-client-id", "desk"],
        ["--kafka-oauth-extension", "hunter2"],
        ["--prefix", "{desk}"],
    ],
)
def test_a_malformed_setting_is_refused_without_being_echoed(cli, flags, nowhere, monkeypatch):
    monkeypatch.setenv("TAILWATCH_KAFKA_OAUTH_SECRET", "hunter2")
    flags = [word.replace("{nowhere}", nowhere) for word in flags]
    status, _, err = cli("worker", "--broker", nowhere, "--redis", f"redis://{nowhere}", *flags)
    assert (status, err.count("\n")) == (2, 1)
    assert flags[0] in err
    assert "hunter2" not in err
