"""Kafka, Redis, Prometheus, Alertmanager and a worker as child processes on loopback."""

from tailwatch.deploy.local.kafka import LocalKafka
from tailwatch.deploy.local.monitoring import LocalAlertmanager, LocalPrometheus
from tailwatch.deploy.local.redis import LocalRedis
from tailwatch.deploy.local.service import LocalService, free_port
from tailwatch.deploy.local.worker import LocalWorker

__all__ = [
    "LocalAlertmanager",
    "LocalKafka",
    "LocalPrometheus",
    "LocalRedis",
    "LocalService",
    "LocalWorker",
    "free_port",
]
