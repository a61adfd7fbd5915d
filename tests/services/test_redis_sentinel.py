"""Every command through real Sentinels. All servers want TLS, and the Sentinels have a login of their own."""

from types import SimpleNamespace

import pytest

from tailwatch.core.settings import MonitorConfig
from tailwatch.deploy.local.servers import LocalRedis
from tailwatch.deploy.local.service import LOOPBACK, free_port
from tests.services.prices import simulated_prices
from tests.services.replicas import PRIMARY_NAME, LocalSentinel, ask, wait_until_copied
from tests.services.waiting import eventually
from tests.services.workers import Group, get

PASSWORD, SENTINEL_PASSWORD = "correct-horse", "battery-staple"


@pytest.fixture(scope="module")
def servers(start_for_module, certificate):
    """The test itself reaches each server at its plain port."""

    def tls(port):
        return {
            "tls-port": str(port),
            "tls-cert-file": str(certificate),
            "tls-key-file": str(certificate.with_name("key.pem")),
            "tls-ca-cert-file": str(certificate),
            "tls-auth-clients": "no",
            "tls-replication": "yes",
        }

    ports = SimpleNamespace(old=free_port(), new=free_port(), sentinel=free_port())
    shared = {"requirepass": PASSWORD, "masterauth": PASSWORD, "repl-diskless-sync-delay": "0"}
    old, new = (start_for_module(LocalRedis, settings=tls(port) | shared) for port in (ports.old, ports.new))
    ask(new, "REPLICAOF", LOOPBACK, ports.old, password=PASSWORD)
    wait_until_copied(old, new, PASSWORD)
    lines = [
        *(f'{name} "{value}"' for name, value in tls(ports.sentinel).items()),
        f"sentinel auth-pass {PRIMARY_NAME} {PASSWORD}",
        f"user watcher on >{SENTINEL_PASSWORD} +sentinel|get-master-addr-by-name",
        f"requirepass {PASSWORD}-of-the-operator",
    ]
    sentinel = start_for_module(LocalSentinel, ports.old, 1, lines)
    return SimpleNamespace(old=old, new=new, sentinel=sentinel, ports=ports)


@pytest.fixture
def settings(servers, certificate, nowhere, monkeypatch):
    """The first Sentinel in the list is away."""
    settings = {
        "TAILWATCH_REDIS": f"rediss://{nowhere},{LOOPBACK}:{servers.ports.sentinel}/2",
        "TAILWATCH_REDIS_SENTINEL": PRIMARY_NAME,
        "TAILWATCH_REDIS_SENTINEL_USERNAME": "watcher",
        "TAILWATCH_REDIS_SENTINEL_PASSWORD": SENTINEL_PASSWORD,
        "TAILWATCH_REDIS_PASSWORD": PASSWORD,
        "TAILWATCH_REDIS_CA_FILE": str(certificate),
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    return settings


def test_each_wrong_setting_is_named(cli, servers, settings, nowhere, redis_server, monkeypatch, start):
    no_sentinel = {"SENTINEL": "", "SENTINEL_USERNAME": "", "PASSWORD": "", "CA_FILE": ""}
    plain_sentinel = start(LocalSentinel, redis_server.port, 2)
    for changes, status, words in [
        ({"SENTINEL": "other"}, 2, 'knows no primary named "other"'),
        ({"SENTINEL_PASSWORD": "hunter2"}, 1, "Check TAILWATCH_REDIS_SENTINEL_PASSWORD"),
        ({"PASSWORD": "hunter2"}, 1, "Check TAILWATCH_REDIS_PASSWORD"),
        ({"": f"rediss://{LOOPBACK}:{servers.ports.sentinel}", "CA_FILE": ""}, 1, "TLS failed (self"),
        ({"": f"rediss://{nowhere}"}, 1, "Cannot reach Redis Sentinel"),
        ({"": f"rediss://{nowhere},"}, 2, "--redis must be a URL"),
        ({"CLUSTER": "1"}, 2, "has no Sentinels"),
        ({"SENTINEL": ""}, 2, "needs --redis-sentinel"),
        ({**no_sentinel}, 2, "names several hosts"),
        ({**no_sentinel, "": plain_sentinel.url}, 2, "is a Sentinel. Pass --redis-sentinel"),
        (
            {**no_sentinel, "": redis_server.url, "SENTINEL": "a", "SENTINEL_PASSWORD": ""},
            2,
            "but no Redis Sen",
        ),
    ]:
        with monkeypatch.context() as patch:
            for name, value in changes.items():
                patch.setenv(f"TAILWATCH_REDIS_{name}".rstrip("_"), value)
            outcome = cli("worker", "--broker", nowhere)
        assert (outcome.status, words in outcome.err, outcome.err.count("\n")) == (status, True, 1), (
            outcome.err
        )
        assert "hunter2" not in outcome.err


def test_a_worker_leaves_a_replaced_primary_and_every_command_finds_the_new_one(
    cli, start, servers, settings, kafka, kafka_flags, tmp_path
):
    def order(*command):
        return ask(servers.sentinel, *command, password=f"{PASSWORD}-of-the-operator")

    prices = simulated_prices()
    group = Group(start, kafka, settings["TAILWATCH_REDIS"], MonitorConfig())
    worker = group.add_worker(**settings)
    group.feed(prices[:-60])
    group.wait_until_processed()

    eventually(lambda: [each["flags"] for each in order("SENTINEL SLAVES", PRIMARY_NAME)] == ["slave"])
    order("SENTINEL", "FAILOVER", PRIMARY_NAME)
    group.feed(prices[-60:-30])
    eventually(lambda: f"primary is at {LOOPBACK}:{servers.ports.new}" in worker.log.read_text())
    servers.old.kill()
    group.feed(prices[-30:])
    group.assert_published_events_of(prices)

    assert cli("explain", "A", prices[-1].date, *kafka_flags).status == 0
    assert cli("report", "--out", tmp_path, *kafka_flags).status == 0
    assert "Backed up 6 tickers" in cli("backup", tmp_path / "backup", *kafka_flags).out
    elsewhere = ["--prefix", f"{kafka.prefix}2.", "--partitions", 1, "--accept-backlog"]
    assert cli("restore", tmp_path / "backup", *kafka_flags, *elsewhere).status == 0
    assert list(ask(servers.new, "INFO", "keyspace", password=PASSWORD)) == ["db0", "db2"]

    servers.sentinel.kill()
    eventually(lambda: "cannot follow a failover" in worker.log.read_text())
    eventually(lambda: get(worker.url + "/readyz")[0] == 200)
    assert not {PASSWORD, SENTINEL_PASSWORD, "Traceback"} & set(worker.log.read_text().split())
