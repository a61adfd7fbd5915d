"""Every service and a worker, on one data folder."""

import fcntl
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from tailwatch.deploy.local.servers import (
    LocalAlertmanager,
    LocalKafka,
    LocalPrometheus,
    LocalRedis,
    LocalWorker,
)
from tailwatch.errors import InputError, TailwatchError


class Ports(NamedTuple):
    kafka: int
    kafka_controller: int
    redis: int
    worker: int
    alertmanager: int
    prometheus: int


class Stack(NamedTuple):
    """In the order of starting. They stop in reverse, so the worker drains while its servers still run."""

    kafka: LocalKafka
    redis: LocalRedis
    alertmanager: LocalAlertmanager
    prometheus: LocalPrometheus
    worker: LocalWorker


@contextmanager
def running_stack(
    folder: Path,
    ports: Ports,
    worker_settings: Mapping[str, str],
    worker_flags: Sequence[str],
    say: Callable[[str], None],
    webhook: str | None = None,
) -> Iterator[Stack]:
    chosen = [port for port in ports if port]
    if len(set(chosen)) < len(chosen):
        raise InputError("Two services have the same port. Give each its own.")
    kafka = LocalKafka(folder / "kafka", ports.kafka, controller_port=ports.kafka_controller)
    redis = LocalRedis(folder / "redis", ports.redis)
    servers = {"TAILWATCH_BROKER": kafka.address, "TAILWATCH_REDIS": redis.url}
    worker = LocalWorker(
        folder / "worker", ports.worker, settings={**worker_settings, **servers}, flags=worker_flags
    )
    alertmanager = LocalAlertmanager(folder / "alertmanager", ports.alertmanager, webhook=webhook)
    prometheus = LocalPrometheus(
        folder / "prometheus",
        ports.prometheus,
        workers=[worker.address],
        alertmanagers=[alertmanager.address],
    )
    stack = Stack(kafka, redis, alertmanager, prometheus, worker)

    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "stack.lock").open("w") as lock, ExitStack() as running:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise TailwatchError(f"Another stack uses {folder}. Stop it, or pass another --data.") from None
        for service in stack:
            service.check_ports()
        say(f"Starting the services. Their data and logs are in {folder}.")
        for service in stack:
            running.callback(service.stop)
        for group in (stack[:-1], [stack.worker]):
            for service in group:
                service.launch()
            for service in group:
                service.wait_until_ready()
        yield stack
