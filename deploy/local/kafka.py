"""One Kafka node in KRaft mode, both broker and controller."""

import base64
import subprocess
import uuid
from collections.abc import Mapping
from pathlib import Path

from tailwatch.deploy.local.service import LOOPBACK, LocalService, free_port
from tailwatch.deploy.programs import NotInstalledError, kafka_jars, require_program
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
_STARTED = b"Kafka Server started"

_SINGLE_NODE = {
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
    """`listeners` maps further security protocols to their ports; `settings` are broker properties."""

    name = "Kafka"

    def __init__(
        self,
        folder: Path,
        port: int = 0,
        *,
        listeners: Mapping[str, int] | None = None,
        settings: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(folder, port)
        if not kafka_jars().is_dir():
            raise NotInstalledError("Kafka")
        self._java = [require_program("java"), *_JVM_FLAGS, "-cp", str(kafka_jars() / "*")]
        self._listeners = {"PLAINTEXT": self.port, **(listeners or {})}
        self._settings = settings or {}
        self._log_start = 0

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
            return _STARTED in log.read()

    def _properties(self) -> dict[str, str]:
        controller = f"{LOOPBACK}:{free_port()}"
        listeners = ",".join(f"{protocol}://{LOOPBACK}:{port}" for protocol, port in self._listeners.items())
        protocols = ",".join(f"{protocol}:{protocol}" for protocol in self._listeners)
        return {
            **_SINGLE_NODE,
            "log.dirs": str(self.folder / "data"),
            "controller.quorum.voters": f"1@{controller}",
            "listeners": f"{listeners},CONTROLLER://{controller}",
            "advertised.listeners": listeners,
            "listener.security.protocol.map": f"{protocols},CONTROLLER:PLAINTEXT",
            **self._settings,
        }

    def _format(self, properties: Path) -> None:
        cluster_id = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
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
