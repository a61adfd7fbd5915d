"""The stack's servers. Prometheus and Alertmanager run on copies of the project's configuration."""

import base64
import json
import re
import shutil
import socket
import subprocess
import sys
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path

from tailwatch.deploy.local.service import LOOPBACK, LocalHttpService, LocalService, free_port
from tailwatch.deploy.programs import FILES, NotInstalledError, kafka_jars, require_program
from tailwatch.errors import TailwatchError

_JVM_FLAGS = (
    "-Xmx512m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.dateTimeFormat=yyyy-MM-dd'T'HH:mm:ss",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
)
_KAFKA_STARTED = b"Kafka Server started"

_DURABLE_REDIS = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction", "save": ""}
_SINGLE_KAFKA_NODE = {
    "process.roles": "broker,controller",
    "node.id": "1",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "auto.create.topics.enable": "false",
    "group.initial.rebalance.delay.ms": "0",
    "offsets.topic.num.partitions": "1",
    "offsets.topic.replication.factor": "1",
    "transaction.state.log.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "log.cleaner.dedupe.buffer.size": str(8 << 20),
    # After a kill, the node cannot register again until its old session has run out.
    "broker.heartbeat.interval.ms": "500",
    "broker.session.timeout.ms": "6000",
}


class LocalKafka(LocalService):
    """One KRaft node. `listeners` maps further protocols to ports, and `settings` are broker properties."""

    name = "Kafka"

    def __init__(
        self,
        folder: Path,
        port: int = 0,
        *,
        controller_port: int = 0,
        cluster_id: uuid.UUID | None = None,
        listeners: Mapping[str, int] | None = None,
        settings: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(folder, port)
        if not kafka_jars().is_dir():
            raise NotInstalledError("Kafka")
        self._java = [require_program("java"), *_JVM_FLAGS, "-cp", str(kafka_jars() / "*")]
        self._listeners = {"PLAINTEXT": self.port, **(listeners or {})}
        self._controller_port = controller_port
        self._cluster_id = cluster_id or uuid.uuid4()
        self._settings = settings or {}
        self._log_start = 0

    @property
    def ports(self) -> list[int]:
        return [*self._listeners.values(), self._controller_port]

    def prepare(self) -> list[str]:
        properties = self.folder / "server.properties"
        lines = [f"{name}={_escaped(value)}\n" for name, value in self._properties().items()]
        properties.write_text("".join(lines))
        if not (self.folder / "data" / "meta.properties").exists():
            self._format(properties)
        self._log_start = self.log.stat().st_size if self.log.exists() else 0
        return [*self._java, "kafka.Kafka", str(properties)]

    def is_ready(self) -> bool:
        with self.log.open("rb") as log:
            log.seek(self._log_start)
            return _KAFKA_STARTED in log.read()

    def _properties(self) -> dict[str, str]:
        controller = f"{LOOPBACK}:{self._controller_port or free_port()}"
        listeners = ",".join(f"{protocol}://{LOOPBACK}:{port}" for protocol, port in self._listeners.items())
        protocols = ",".join(f"{protocol}:{protocol}" for protocol in self._listeners)
        return {
            **_SINGLE_KAFKA_NODE,
            "log.dirs": str(self.folder / "data"),
            "controller.quorum.voters": f"1@{controller}",
            "listeners": f"{listeners},CONTROLLER://{controller}",
            "advertised.listeners": listeners,
            "listener.security.protocol.map": f"{protocols},CONTROLLER:PLAINTEXT",
            **self._settings,
        }

    def _format(self, properties: Path) -> None:
        cluster_id = base64.urlsafe_b64encode(self._cluster_id.bytes).decode().rstrip("=")
        tool = [*self._java, "kafka.tools.StorageTool", "format"]
        with self.log.open("ab") as log:
            command = [*tool, f"--cluster-id={cluster_id}", f"--config={properties}"]
            if subprocess.run(command, stdout=log, stderr=log, check=False).returncode:
                raise TailwatchError(f"Kafka could not format its storage. See {self.log}.")


def _escaped(value: str) -> str:
    """Java reads properties as Latin-1, with backslash escapes in UTF-16."""
    return "".join(
        char
        if " " <= char <= "~" and char != "\\"
        else "\\u" + char.encode("utf-16-be").hex(" ", 2).replace(" ", "\\u")
        for char in value
    )


class LocalRedis(LocalService):
    """Writes each commit to disk before it answers, and evicts nothing."""

    name = "Redis"

    def __init__(self, folder: Path, port: int = 0, *, settings: Mapping[str, str] | None = None) -> None:
        super().__init__(folder, port)
        self.url = f"redis://{self.address}"
        self._program = require_program("redis-server")
        place = {"bind": LOOPBACK, "port": str(self.port), "dir": str(self.folder)}
        self._settings = {**place, **_DURABLE_REDIS, **(settings or {})}

    def prepare(self) -> list[str]:
        flags = [word for name, value in self._settings.items() for word in (f"--{name}", value)]
        return [self._program, *flags]

    def is_ready(self) -> bool:
        try:
            with socket.create_connection((LOOPBACK, self.port), timeout=5) as connection:
                connection.sendall(b"PING\r\n")
                return connection.recv(64).startswith((b"+PONG", b"-NOAUTH"))
        except OSError:
            return False


class LocalAlertmanager(LocalHttpService):
    """With no `webhook`, alerts show in Alertmanager's own page and go nowhere else."""

    name = "Alertmanager"
    ready_path = "/-/ready"

    def __init__(self, folder: Path, port: int = 0, *, webhook: str | None = None) -> None:
        super().__init__(folder, port)
        self._webhooks = [{"url": webhook, "send_resolved": True}] if webhook else []
        self._program = require_program("alertmanager")

    def prepare(self) -> list[str]:
        config = _fresh_copy(FILES / "alertmanager", self.folder / "config")
        _set_marked(config / "alertmanager.yml", "webhook", "webhook_configs", self._webhooks)
        return [
            self._program,
            f"--config.file={config / 'alertmanager.yml'}",
            f"--storage.path={self.folder / 'data'}",
            f"--web.listen-address={self.address}",
            f"--web.external-url={self.url}",
            "--cluster.listen-address=",  # by default it listens for peers on every interface
        ]


class LocalPrometheus(LocalHttpService):
    """`workers` and `alertmanagers` are HOST:PORT addresses."""

    name = "Prometheus"
    ready_path = "/-/ready"

    def __init__(
        self, folder: Path, port: int = 0, *, workers: Sequence[str], alertmanagers: Sequence[str] = ()
    ) -> None:
        super().__init__(folder, port)
        self._program = require_program("prometheus")
        self._targets = {"workers": workers, "alertmanagers": alertmanagers}

    def prepare(self) -> list[str]:
        config = _fresh_copy(FILES / "prometheus", self.folder / "config")
        for name, addresses in self._targets.items():
            _set_marked(config / "prometheus.yml", name, "static_configs", [{"targets": list(addresses)}])
        return [
            self._program,
            f"--config.file={config / 'prometheus.yml'}",
            f"--storage.tsdb.path={self.folder / 'data'}",
            f"--web.listen-address={self.address}",
            f"--web.external-url={self.url}",
        ]


def _set_marked(file: Path, mark: str, key: str, value: object) -> None:
    """Puts `key: value` in place of each YAML line that ends in the comment `mark`."""
    line = f"{key}: {json.dumps(value, ensure_ascii=False)}"
    pattern = re.compile(rf"^( *)\w.* # {mark}$", re.MULTILINE)
    text, count = pattern.subn(lambda found: found[1] + line, file.read_text(encoding="utf-8"))
    if not count:
        raise TailwatchError(f'No line of {file.name} ends in "# {mark}". Put that comment back, in {FILES}.')
    file.write_text(text, encoding="utf-8")


def _fresh_copy(source: Path, copy: Path) -> Path:
    shutil.rmtree(copy, ignore_errors=True)
    copy.mkdir(mode=0o700)  # a receiver's address may be a secret
    # File by file, so that a read-only install does not give a read-only copy.
    for path in sorted(source.rglob("*")):
        if path.is_dir():
            (copy / path.relative_to(source)).mkdir()
        else:
            shutil.copyfile(path, copy / path.relative_to(source))
    return copy


class LocalWorker(LocalHttpService):
    """The worker takes `settings` (TAILWATCH_* variables) and `flags`, and none of its parent's settings."""

    name = "The worker"
    ready_path = "/readyz"

    def __init__(
        self, folder: Path, port: int = 0, *, settings: Mapping[str, str], flags: Sequence[str] = ()
    ) -> None:
        super().__init__(folder, port)
        self._flags = flags
        # The parent's settings may name another cluster, with its TLS files and passwords.
        inherited = {k: v for k, v in self.environment.items() if not k.startswith("TAILWATCH_")}
        self.environment = {**inherited, **settings}

    def prepare(self) -> list[str]:
        no_settings = self.folder / "empty.toml"
        no_settings.write_text("")
        tailwatch = [sys.executable, "-m", "tailwatch", "--config", str(no_settings)]
        return [*tailwatch, "worker", "--host", LOOPBACK, "--port", str(self.port), *self._flags]
