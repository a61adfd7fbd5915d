"""Kafka, Redis and a group of workers, under a steady load, for faults to be done to."""

import itertools
import threading
import zlib
from contextlib import ExitStack, closing, suppress

from kafka import KafkaProducer
from kafka.errors import KafkaError
from msgspec.structs import replace

from tailwatch.core.inputs import Price, encode_input
from tailwatch.deploy.local.servers import LocalKafka, LocalRedis, LocalWorker
from tailwatch.deploy.local.service import free_port
from tailwatch.errors import TailwatchError
from tailwatch.streams.kafka.connection import KafkaConnection
from tailwatch.streams.kafka.topics import ensure_topics, home_partition
from tests.faults import tripwire
from tests.faults.market import TICKERS, sessions
from tests.faults.relay import Relay
from tests.services.books import CONFIG, POSITIONS
from tests.services.replicas import (
    PRIMARY_NAME,
    LocalSentinel,
    ask,
    start_brokers,
    start_replica,
    wait_until_copied,
    wait_until_in_sync,
)
from tests.services.waiting import eventually
from tests.services.workers import Group

PARTITIONS, BOOK_PARTITIONS = 4, 2
WARM_UP_SESSIONS = 260
SECONDS_A_SESSION = 0.3


class WiredWorker(LocalWorker):
    def prepare(self):
        python, _, _, *arguments = super().prepare()
        return [python, tripwire.__file__, *arguments]


class Load(threading.Thread):
    """Sends each session until Kafka has it. Half the tickers go to the partition that librdkafka picks."""

    def __init__(self, kafka, seed):
        super().__init__(daemon=True)
        self.sent = []
        self.finishing = threading.Event()
        self._kafka = kafka
        self._sessions = sessions(seed)

    def run(self):
        inputs = list(itertools.chain(POSITIONS, *itertools.islice(self._sessions, WARM_UP_SESSIONS)))
        while inputs:
            try:
                with closing(self._kafka.open(KafkaProducer, max_in_flight_requests_per_connection=1)) as out:
                    while inputs:
                        for receipt in [self._send(out, item) for item in inputs]:
                            receipt.get()
                        self.sent += inputs
                        inputs = [] if self.finishing.wait(SECONDS_A_SESSION) else next(self._sessions)
            except (KafkaError, TailwatchError):
                threading.Event().wait(1)

    def _send(self, producer, item):
        key = item.ticker.encode()
        astray = item.ticker in TICKERS[::2]
        partition = zlib.crc32(key) % PARTITIONS if astray else home_partition(key, PARTITIONS)
        return producer.send(f"{self._kafka.prefix}prices", encode_input(item), key, partition=partition)


class Rig(ExitStack):
    """The workers reach both servers through relays. The load and the checker reach them directly."""

    def __init__(self, start, folder, seed):
        super().__init__()
        self.folder = folder
        self.wires = folder / "wires"
        self.wires.mkdir()
        self.start = start
        kafka, self._worker_settings = self._start_servers()
        ensure_topics(kafka, PARTITIONS, BOOK_PARTITIONS)
        config = replace(CONFIG, refit_every=10, check_every=10)
        self.group = Group(start, kafka, self._worker_settings["TAILWATCH_REDIS"], config, WiredWorker)
        self.workers = []
        self.add_worker()
        self.add_worker()
        self.load = Load(kafka, seed)
        self.callback(self.load.finishing.set)
        self.load.start()
        self.wait_until_healed()

    def _start_servers(self):
        """Gives the load's way to Kafka, and the workers' settings."""
        self.redis = self.start(LocalRedis)
        self.redis_relay = self.enter_context(closing(Relay(self.redis.port)))
        self.kafka_relay = self.enter_context(closing(Relay(relayed := free_port())))
        self.kafka = self.start(LocalKafka, port := free_port(), settings=self._listeners(port, relayed))
        return KafkaConnection(self.kafka.address), {
            "TAILWATCH_BROKER": self.kafka_relay.address,
            "TAILWATCH_REDIS": f"redis://{self.redis_relay.address}",
        }

    def move_address_to(self, redis):
        """As a change of DNS does: only new connections reach it."""
        self.redis, self.redis_relay.server_port = redis, redis.port

    def _listeners(self, port, relayed):
        direct, controller = f"PLAINTEXT://127.0.0.1:{port}", f"127.0.0.1:{free_port()}"
        return {
            "listeners": f"{direct},RELAYED://127.0.0.1:{relayed},CONTROLLER://{controller}",
            "advertised.listeners": f"{direct},RELAYED://{self.kafka_relay.address}",
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,RELAYED:PLAINTEXT,CONTROLLER:PLAINTEXT",
            "controller.quorum.voters": f"1@{controller}",
            "group.min.session.timeout.ms": "1000",
        }

    def add_worker(self):
        settings = {"TRIPWIRE": str(self.wires), **self._worker_settings}
        self.workers.append(self.group.add_worker(wait=False, **settings))

    def set_wire(self, step, signal):
        (self.wires / "draft").write_text(str(int(signal)))
        (self.wires / "draft").rename(self.wires / step)

    def tripped_worker(self):
        """Waits for a worker to reach the wire."""
        wire = eventually(lambda: next(self.wires.glob("tripped *"), None))
        wire.unlink()
        return next(worker for worker in self.workers if wire.name == f"tripped {worker.pid}")

    def wait_for_progress(self):
        """Until a session that has not been sent yet is through."""
        sent = len(self.load.sent)
        eventually(lambda: len(self.load.sent) > sent)
        self.group.wait_until_processed(with_later_ones=False)

    def wait_until_healed(self):
        """No worker may have ended by itself."""
        for worker in self.workers:
            worker.wait_until_ready()
        self.wait_for_progress()
        for worker in self.workers:
            worker.check_running()

    def check(self):
        self.load.finishing.set()
        self.load.join()
        # The last input is a correction, which books take only once the workers have paused.
        closes = {p.date: p for p in self.load.sent if isinstance(p, Price) and p.ticker == "^GSPC"}
        old = closes[sorted(closes)[-3]]
        self.group.feed([corrected := replace(old, close=old.close * 1.003)])
        self.group.assert_published_events_of([*self.load.sent, corrected], revised=True)
        assert self.group.read("books")
        for worker in self.workers:
            worker.stop()
            assert worker.exit_status == 0, (worker.exit_status, list(self.group.logs()))
        for log in self.group.logs():
            assert all(line.startswith("tailwatch: ") for line in log.splitlines()), log


class ReplicatedRig(Rig):
    """Three Kafka brokers, and a Redis primary with a replica and three Sentinels."""

    def _start_servers(self):
        primary = self.start(LocalRedis)
        self._pair = [primary, start_replica(self.start, primary)]
        self.sentinels = [self.start(LocalSentinel, primary.port, 2) for _ in range(3)]
        self.brokers, kafka = start_brokers(self.start)
        url = "redis://" + ",".join(sentinel.address for sentinel in self.sentinels)
        return kafka, {"TAILWATCH_REDIS": url, "TAILWATCH_REDIS_SENTINEL": PRIMARY_NAME}

    def primary(self):
        """None while the Sentinels disagree."""
        question = ("SENTINEL", "GET-MASTER-ADDR-BY-NAME", PRIMARY_NAME)
        ports = {int(ask(sentinel, *question)[1]) for sentinel in self.sentinels}
        return next((server for server in self._pair if ports == {server.port}), None)

    def replica(self):
        return self._pair[self._pair[0] is self.primary()]

    def wait_for_progress(self):
        """The test's own questions to Kafka can fail while a lost broker's work moves."""

        def has_progressed():
            with suppress(KafkaError, TailwatchError):
                Rig.wait_for_progress(self)
                return True

        eventually(has_progressed)

    def wait_until_healed(self):
        """The servers too must be ready for the next fault."""

        def sees_a_sound_replica(sentinel):
            seen = ask(sentinel, "SENTINEL SLAVES", PRIMARY_NAME)
            return [(each["flags"], each["master-link-status"]) for each in seen] == [("slave", "ok")]

        wait_until_copied(eventually(self.primary), self.replica())
        eventually(lambda: all(map(sees_a_sound_replica, self.sentinels)))
        wait_until_in_sync(self.group.kafka)
        super().wait_until_healed()
