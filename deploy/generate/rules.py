"""Prometheus's alert rules.

The monitor decides what a desk must act on, and the desk rules pass that on. No rule reads a p-value:
watched every day, Kupiec's test rejects most right models at some point.
"""

from typing import Any

from tailwatch.deploy.generate import thresholds as limit
from tailwatch.deploy.generate.thresholds import WORKERS_UP, latency, unowned_partitions

Rule = dict[str, Any]

DESK_ALERTS = (
    "severe_violation",
    "intraday_breach",
    "violation_cluster",
    "model_failure",
    "refit_refused",
    "suspect_close",
    "unchanged_price",
    "missing_sessions",
    "unknown_holidays",
    "undeclared_rescale",
    "close_ahead",
    "stale",
    "unknown_ticker",
    "unreconciled",
    "doubtful_unit",
    "incomplete_book",
    "incomplete_group",
    "actual_red_zone",
    "limit_warning",
    "limit_breach",
    "index_missing",
    "no_index_forecast",
)
LAG_ALERT = "worker_lag"


def rule_groups() -> list[dict[str, Any]]:
    scopes = {"desk": _desk_rules(), "pipeline": _pipeline_rules()}
    return [
        {
            "name": f"tailwatch-{scope}",
            "rules": [rule | {"labels": {"scope": scope, **rule["labels"]}} for rule in rules],
        }
        for scope, rules in scopes.items()
    ]


def _rule(name: str, severity: str | None, expression: str, summary: str, minutes: int = 0) -> Rule:
    return {
        "alert": f"Tailwatch{name}",
        "expr": expression,
        **({"for": f"{minutes}m"} if minutes else {}),
        "labels": {"severity": severity} if severity else {},
        "annotations": {"summary": summary, "runbook": f"docs/runbook.md#tailwatch{name.lower()}"},
    }


def _relay(name: str, matcher: str) -> Rule:
    """An alert for each listed ticker or book, with its sentence and severity, and one for the rest."""
    held = f"{{{matcher}}}[{limit.HOLD_MINUTES}m]"
    labels = "ticker, book, alert, severity, since, message"
    listed = f"max by ({labels}) (last_over_time(tailwatch_alert_info{held}))"
    # The count is current. Only its presence is held over, since two workers may report one partition.
    unlisted = f"sum by (alert, severity) (tailwatch_alerts_unlisted{{{matcher}}})"
    was_unlisted = f"max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{held}))"
    summary = (
        "{{ if $labels.message }}{{ $labels.message }}{{ else }}"
        '{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no '
        "series of their own; the alerts topic names them.{{ end }}"
    )
    return _rule(name, None, f"{listed} or {unlisted} or {was_unlisted}", summary)


def _relay_one(alert: str) -> Rule:
    return _relay(alert.title().replace("_", ""), f'alert="{alert}"')


def _recent(timestamps: str) -> str:
    return f"time() - {timestamps} < {limit.RECENT_MINUTES} * 60"


def _desk_rules() -> list[Rule]:
    brief = 'tailwatch_last_brief_alert_timestamp_seconds{severity!="info"}'
    return [
        *map(_relay_one, DESK_ALERTS),
        _relay("OtherAlert", f'alert!~"{"|".join((*DESK_ALERTS, LAG_ALERT))}"'),
        _rule(
            "BriefAlert",
            "warning",
            _recent(f"max by (alert) ({brief})"),
            "{{ $labels.alert }} alerts fired and resolved at once, as when a backlog is read; "
            "the alerts topic has them.",
        ),
    ]


def _pipeline_rules() -> list[Rule]:
    return [
        _rule(
            "NoWorker",
            "critical",
            f"absent({WORKERS_UP} == 1)",
            "No worker answers, so no price is being watched.",
            limit.DOWN_MINUTES,
        ),
        _rule(
            "WorkerDown",
            "warning",
            f"{WORKERS_UP} == 0",
            "The worker at {{ $labels.instance }} does not answer.",
            limit.DOWN_MINUTES,
        ),
        _rule(
            "UnownedPartitions",
            "critical",
            f"({unowned_partitions()}) > 0",
            "No worker owns {{ $value }} of the partitions of {{ $labels.topic }}, "
            "so their tickers or books get no new figures.",
            limit.DOWN_MINUTES,
        ),
        _rule(
            "WorkerNotReady",
            "critical",
            "tailwatch_ready == 0",
            "The worker at {{ $labels.instance }} runs but takes no prices; its /readyz says why.",
            limit.DOWN_MINUTES,
        ),
        _rule(
            "WorkerStalled",
            "critical",
            "sum by (instance) (tailwatch_consumer_lag) > 0 "
            "and on (instance) rate(tailwatch_prices_total[2m]) == 0",
            '{{ $value | printf "%.0f" }} records wait for the worker at {{ $labels.instance }}, '
            "which takes none.",
            limit.STALLED_MINUTES,
        ),
        _relay_one(LAG_ALERT),
        _rule(
            "WorkerRestarting",
            "warning",
            f"changes(tailwatch_process_start_time_seconds[{limit.RESTART_MINUTES}m]) >= {limit.RESTARTS}",
            "The worker at {{ $labels.instance }} has restarted {{ $value }} times "
            f"in {limit.RESTART_MINUTES} minutes.",
        ),
        _rule(
            "SlowForecasts",
            "warning",
            f"{latency(limit.LATENCY_QUANTILE, '5m')} > {limit.LATENCY_SECONDS}",
            f"Forecasts have come more than {limit.LATENCY_SECONDS} seconds after their prices "
            f"for {limit.LATENCY_MINUTES} minutes.",
            limit.LATENCY_MINUTES,
        ),
        _rule(
            "SlowQuotes",
            "warning",
            f"tailwatch_quote_delay_seconds > {limit.QUOTE_DELAY_SECONDS}",
            'Quotes wait {{ $value | printf "%.0f" }} seconds for the worker at {{ $labels.instance }}, '
            "so its intraday figures and alerts are late.",
            limit.DOWN_MINUTES,
        ),
        _rule(
            "NotificationsFailing",
            "warning",
            "max by (target) (tailwatch_notifications_failing) == 1",
            "Alerts cannot be sent to {{ $labels.target }}. They wait, and the worker's log says why.",
            limit.DOWN_MINUTES,
        ),
        _rule(
            "Rejects",
            "warning",
            _recent("max by (cause) (tailwatch_last_reject_timestamp_seconds)"),
            f"Input was rejected as {{{{ $labels.cause }}}} in the last {limit.RECENT_MINUTES} minutes; "
            "the rejects topic has it.",
        ),
    ]
