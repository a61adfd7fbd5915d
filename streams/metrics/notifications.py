"""How the sending of alerts goes. A target is named by its label, never by its URL."""

from prometheus_client import CollectorRegistry, Counter, Gauge


class NotificationMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        self._messages = Counter(
            "tailwatch_notifications", "Attempts to send a message.", ["target", "outcome"], registry=registry
        )
        self._waiting = Gauge(
            "tailwatch_notifications_waiting",
            "Alerts that are yet to be sent.",
            ["target"],
            registry=registry,
        )
        self._failing = Gauge(
            "tailwatch_notifications_failing",
            "1 while a target cannot be told.",
            ["target"],
            registry=registry,
        )

    def count(self, target: str, outcome: str) -> None:
        self._messages.labels(target, outcome).inc()

    def set_waiting(self, target: str, alerts: int) -> None:
        self._waiting.labels(target).set(alerts)

    def set_failing(self, target: str, is_failing: bool) -> None:
        self._failing.labels(target).set(is_failing)
