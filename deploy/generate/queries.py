"""PromQL that both a rule and a panel use."""

WORKERS_UP = 'up{job="tailwatch"}'


def latency(quantile: float, window: str) -> str:
    return f"histogram_quantile({quantile}, sum by (le) (rate(tailwatch_latency_seconds_bucket[{window}])))"
