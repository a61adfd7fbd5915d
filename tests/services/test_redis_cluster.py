"""A worker on a real Redis Cluster of three primaries."""

import subprocess

import pytest

from tailwatch.core.settings.config import MonitorConfig
from tailwatch.deploy.local.servers import LocalRedis
from tailwatch.deploy.local.service import free_port
from tests.services.prices import simulated_prices
from tests.services.replicas import ask
from tests.services.waiting import eventually
from tests.services.workers import Group, get

PRICES = simulated_prices(330)


def wait_until_whole(nodes):
    eventually(lambda: all(ask(node, "CLUSTER INFO")["cluster_state"] == "ok" for node in nodes))


@pytest.fixture(scope="module")
def nodes(start_for_module, installed):
    nodes = [
        start_for_module(LocalRedis, settings={"cluster-enabled": "yes", "cluster-port": str(free_port())})
        for _ in range(3)
    ]
    create = ["--cluster", "create", *(node.address for node in nodes), "--cluster-yes"]
    subprocess.run([installed("redis-cli"), *create], check=True, capture_output=True)
    wait_until_whole(nodes)
    return nodes


def move_a_partition(source, target, nodes, prefix):
    """As `redis-cli --cluster reshard` does, but yields while the slot's keys are on two nodes."""
    slot = ask(source, "CLUSTER KEYSLOT", ask(source, "KEYS", prefix + "{prices:*:records")[0])
    source_id, target_id = ask(source, "CLUSTER MYID"), ask(target, "CLUSTER MYID")
    ask(target, "CLUSTER SETSLOT", slot, "IMPORTING", source_id)
    ask(source, "CLUSTER SETSLOT", slot, "MIGRATING", target_id)
    for number, key in enumerate(ask(source, "CLUSTER GETKEYSINSLOT", slot, 100)):
        ask(source, "MIGRATE", "127.0.0.1", target.port, key, 0, 60_000)
        if number == 0:
            yield
    for node in (target, *nodes):
        ask(node, "CLUSTER SETSLOT", slot, "NODE", target_id)


def test_a_worker_gives_replays_events_through_a_moved_slot_a_crash_and_a_restore(
    cli, start, kafka, kafka_flags, nodes, tmp_path
):
    group = Group(start, kafka, nodes[0].url, MonitorConfig())
    worker = group.add_worker("--redis-cluster")
    group.feed(PRICES[:1560])
    group.wait_until_processed()
    holders = [node for node in nodes if ask(node, "KEYS", kafka.prefix + "{prices:*:records")]
    assert len(holders) > 1

    for _ in move_a_partition(*holders[:2], nodes, kafka.prefix):
        group.feed(PRICES[1560:1680])
        eventually(lambda: "The worker waits" in worker.log.read_text())
    group.wait_until_processed()

    holders[1].kill()
    group.feed(PRICES[1680:1800])
    eventually(lambda: get(worker.url + "/readyz")[0] == 503)
    holders[1].start()
    group.wait_until_processed()
    assert PRICES[0].ticker in get(worker.url + "/")[1]
    worker.stop()

    servers = [tmp_path / "backup", *kafka_flags, "--redis", nodes[1].url, "--redis-cluster"]
    assert "Backed up 6 tickers" in cli("backup", *servers).out
    assert cli("restore", *servers, "--replace").status == 0
    group.add_worker("--redis-cluster")
    group.feed(PRICES[1800:])
    group.assert_published_events_of(PRICES)
    assert not any("Traceback" in log for log in group.logs())


def test_the_wrong_kind_of_redis_is_named(cli, kafka_flags, nodes, redis_server, nowhere):
    for redis, status, advice in [
        ([nodes[0].url], 2, "Pass --redis-cluster"),
        ([redis_server.url, "--redis-cluster"], 2, "Leave out --redis-cluster"),
        ([nodes[0].url + "/1", "--redis-cluster"], 2, "only database 0"),
        ([f"redis://{nowhere}", "--redis-cluster"], 1, "Cannot reach Redis"),
    ]:
        outcome = cli("worker", *kafka_flags, "--redis", *redis)
        assert (outcome.status, advice in outcome.err) == (status, True), outcome.err
