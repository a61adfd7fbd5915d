"""The health of the workers."""

from grafana_foundation_sdk.builders.dashboard import Dashboard

from tailwatch.deploy.generate import thresholds as limit
from tailwatch.deploy.generate.dashboards.shared import pipeline_alerts
from tailwatch.deploy.generate.panels import GREY, PLAIN, AnyPanel, Figure, board, graph, number
from tailwatch.deploy.generate.thresholds import WORKERS_UP, latency, unowned_partitions


def pipeline() -> Dashboard:
    def rate(metric: str, by: str) -> str:
        return f"sum by ({by}) (rate({metric}[$__rate_interval]))"

    def per_minute(title: str, description: str, metric: str, by: str) -> AnyPanel:
        return graph(f"{title} a minute", description, {f"{{{{{by}}}}}": f"60 * {rate(metric, by)}"}, width=8)

    quantiles = {f"p{100 * q:g}": latency(q, "$__rate_interval") for q in (0.5, limit.LATENCY_QUANTILE)}
    panels = [
        pipeline_alerts(4),
        number(Figure("Workers up", f"sum({WORKERS_UP})", base="red", steps={1: PLAIN}), "Scraped.", 4),
        number(
            Figure("Workers ready", "sum(tailwatch_ready)", base="red", steps={1: PLAIN}),
            "They reach Kafka and Redis, and have loaded their partitions.",
            4,
        ),
        number(
            Figure("Partitions unowned", f"sum({unowned_partitions()})", steps={1: "red"}),
            "Of the prices and of the books. No worker reads them.",
            4,
        ),
        number(Figure("Tickers", 'sum(tailwatch_tickers{status!="retired"})'), "All but the retired.", 4),
        number(Figure("Records waiting", "sum(tailwatch_consumer_lag)", "short"), "In Kafka.", 4),
        graph(
            "Prices a second",
            "Input events, by worker.",
            {"{{instance}}": rate("tailwatch_prices_total", "instance")},
            width=8,
        ),
        graph(
            "Consumer lag",
            "Records waiting, by partition.",
            {"{{partition}}": "max by (partition) (tailwatch_consumer_lag)"},
            width=8,
        ),
        graph(
            "Price to forecast",
            "How long the oldest price of a batch waited. It is blank while no prices come.",
            quantiles,
            "s",
            8,
            limit=limit.LATENCY_SECONDS,
        ),
        per_minute("Refits", "A refused fit leaves the last good one.", "tailwatch_refits_total", "outcome"),
        per_minute("Rejects", "The rejects topic has each input.", "tailwatch_rejects_total", "cause"),
        per_minute(
            "Failed notifications",
            "Alertmanager could not deliver these, so no alert will tell of them.",
            'alertmanager_notifications_failed_total{integration=~"webhook|slack|email"}',
            "integration",
        ),
        graph(
            "Tickers by status",
            "Many turning stale together means that a feed has stopped.",
            {"{{status}}": "sum by (status) (tailwatch_tickers)"},
            width=8,
            colours={"live": "blue", "stale": "orange", "fallback": "yellow", "no_model": "red"}
            | {"warming_up": "purple", "retired": GREY},
        ),
        graph(
            "Quotes a second",
            "By what became of them. The rejects topic has a sample of the bad ones.",
            {"{{outcome}}": rate("tailwatch_quotes_total", "outcome")},
            width=8,
        ),
        graph(
            "Quotes' wait",
            "How long the latest quotes waited in Kafka, by worker.",
            {"{{instance}}": "tailwatch_quote_delay_seconds"},
            "s",
            8,
            limit=limit.QUOTE_DELAY_SECONDS,
        ),
        graph(
            "Processor",
            "Cores in use, by worker. A worker near 1 needs another beside it.",
            {"{{instance}}": rate("tailwatch_process_cpu_seconds_total", "instance")},
            "none",
            8,
        ),
        graph(
            "Memory",
            "Resident, by worker.",
            {"{{instance}}": "tailwatch_process_resident_memory_bytes"},
            "bytes",
            8,
        ),
    ]
    return board("pipeline", "pipeline health", "6h", panels)
