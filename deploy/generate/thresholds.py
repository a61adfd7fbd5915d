"""The thresholds and queries that rules and dashboards share. Flags set the monitor's own alerts."""

# A desk alert outlasts its series by this long, so that a restart or a moved partition does not repeat it.
HOLD_MINUTES = 2
# How long a worker may be down or unready, and how long it may leave a backlog untouched.
DOWN_MINUTES = 2
STALLED_MINUTES = 5
# How long a topic's partitions are remembered after the last worker that reported them has gone.
REMEMBER_HOURS = 24
# This many restarts in these minutes is a crash loop.
RESTARTS = 3
RESTART_MINUTES = 30
# Forecasts are slow when this quantile of latency has been above these seconds for these minutes.
LATENCY_QUANTILE = 0.99
LATENCY_SECONDS = 60
LATENCY_MINUTES = 10
# Quotes are slow when they wait in Kafka for longer than this.
QUOTE_DELAY_SECONDS = 30
# How long a reject, or an alert that has already resolved, is still shown.
RECENT_MINUTES = 15

# These only colour the dashboards.
LOW_P_VALUE = 0.05
VERY_LOW_P_VALUE = 0.01
ALARM_RATIO_RISING = 0.5


WORKERS_UP = 'up{job="tailwatch"}'


def unowned_partitions() -> str:
    """By topic. It counts each partition once, since two workers may report one while it moves."""
    now = "max by (topic) (tailwatch_topic_partitions)"
    last = f"max by (topic) (last_over_time(tailwatch_topic_partitions[{REMEMBER_HOURS}h]))"
    owned = "count by (topic) (max by (topic, number) (tailwatch_partition_owned))"
    return f"({now} - {owned}) or {now} or {last}"


def latency(quantile: float, window: str) -> str:
    return f"histogram_quantile({quantile}, sum by (le) (rate(tailwatch_latency_seconds_bucket[{window}])))"
