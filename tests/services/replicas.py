"""Redis with a replica and Sentinels, and Kafka on three brokers."""

import uuid
from contextlib import closing

from kafka import KafkaAdminClient
from redis import Redis

from tailwatch.deploy.local.servers import LocalKafka, LocalRedis
from tailwatch.deploy.local.service import LOOPBACK, free_port
from tailwatch.streams.kafka import KafkaConnection
from tests.services.waiting import eventually

PRIMARY_NAME = "desk"


def ask(server, *command, password=None):
    with Redis.from_url(server.url, password=password, decode_responses=True, protocol=2) as client:
        return client.execute_command(*command)


def wait_until_copied(primary, replica, password=None):
    """Until the replica has all that the primary has now."""
    token = uuid.uuid4().hex
    ask(primary, "SET", "copied", token, password=password)
    eventually(lambda: ask(replica, "INFO", password=password).get("master_link_status") == "up")
    eventually(lambda: ask(replica, "GET", "copied", password=password) == token)


def start_replica(start, primary):
    """It is told by a command and not by a flag, so it comes back from a restart as a primary."""
    ask(primary, "CONFIG SET", "repl-diskless-sync-delay", 0)
    replica = start(LocalRedis)
    ask(replica, "REPLICAOF", LOOPBACK, primary.port)
    wait_until_copied(primary, replica)
    return replica


class LocalSentinel(LocalRedis):
    name = "Sentinel"

    def __init__(self, folder, primary_port, quorum, lines=()):
        super().__init__(folder)
        self._lines = [
            f"bind {LOOPBACK}",
            f"port {self.port}",
            f'dir "{self.folder}"',
            f"sentinel monitor {PRIMARY_NAME} {LOOPBACK} {primary_port} {quorum}",
            f"sentinel down-after-milliseconds {PRIMARY_NAME} 3000",
            f"sentinel failover-timeout {PRIMARY_NAME} 10000",
            *lines,
        ]

    def prepare(self):
        file = self.folder / "sentinel.conf"
        if not file.exists():  # a Sentinel keeps what it has learnt there
            file.write_text("\n".join(self._lines) + "\n")
        return [self._program, str(file), "--sentinel"]


def start_brokers(start):
    """Three nodes, each also a controller, with the settings that the manual asks for."""
    controllers, cluster_id = {number: free_port() for number in (1, 2, 3)}, uuid.uuid4()
    settings = {
        "controller.quorum.voters": ",".join(f"{n}@{LOOPBACK}:{port}" for n, port in controllers.items()),
        "default.replication.factor": "3",
        "offsets.topic.replication.factor": "3",
        "min.insync.replicas": "2",
        "group.min.session.timeout.ms": "1000",
    }
    brokers = [
        start(
            LocalKafka,
            controller_port=port,
            cluster_id=cluster_id,
            settings={**settings, "node.id": str(number)},
            wait=False,
        )
        for number, port in controllers.items()
    ]
    for broker in brokers:
        broker.wait_until_ready()
    return brokers, KafkaConnection(",".join(broker.address for broker in brokers))


def wait_until_in_sync(kafka):
    """Until all three brokers have every partition, and then has each lead its share again."""
    with closing(kafka.open(KafkaAdminClient)) as admin:

        def partitions():
            return [partition for topic in admin.describe_topics() for partition in topic["partitions"]]

        eventually(lambda: {len(partition["isr_nodes"]) for partition in partitions()} == {3})
        admin.elect_leaders(0, raise_errors=False)
        eventually(lambda: {partition["leader_id"] for partition in partitions()} == {1, 2, 3})
