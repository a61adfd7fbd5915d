"""The gauges that are read from the monitors at each scrape."""

from collections.abc import Iterator

from prometheus_client.core import GaugeMetricFamily, Metric

LIGHTS = {"none": -1, "green": 0, "yellow": 1, "red": 2}

_SLOT = "ticker level side"
_LABELS_AND_HELP = {
    "ready": ("", "1 while /readyz answers 200."),
    "partitions": ("", "Partitions held. A desk without Kafka counts as one."),
    "tickers": ("status", "Tickers by status."),
    "tickers_by_light": ("light", "Tickers by Basel traffic light at the highest level."),
    "tickers_unlisted": ("", "Tickers that have no series of their own."),
    "alerts_firing": ("", "Alerts that fire now."),
    "alerts_unlisted": ("alert severity", "Alerts that fire for tickers with no series of their own."),
    "alert_info": ("ticker alert severity since message", "1 for each alert that fires."),
    "ticker_info": ("ticker status model", "1, with the ticker's status and the model in force."),
    "traffic_light": ("ticker", "Basel zone at the highest level: 0 green, 1 yellow, 2 red, -1 none."),
    "var": (_SLOT, "The next session's VaR, as a decimal loss."),
    "es": (_SLOT, "The next session's ES, as a decimal loss."),
    "volatility": ("ticker", "The next session's volatility, as a decimal."),
    "return": ("ticker", "The latest close's return, as a decimal."),
    "scored_var": (_SLOT, "The VaR that the latest close was scored against, in single precision."),
    "violated": (_SLOT, "1 if the latest close was a violation, and 0 if it was scored and was not."),
    "last_close_timestamp_seconds": ("ticker", "The latest close's date, at midnight UTC."),
    "last_fit_timestamp_seconds": ("ticker", "The date of the fit in force, at midnight UTC."),
    "parameter": ("ticker parameter", "A parameter of the fit in force."),
    "model_alarm_ratio": ("ticker", "The evidence that the model has failed. The alarm fires at 1."),
    "check_observations": (_SLOT, "Scored forecasts in the latest check."),
    "check_violations": (_SLOT, "Violations in the latest check."),
    "check_expected_violations": (_SLOT, "Violations that a right model would have in the latest check."),
    "check_pvalue": (f"{_SLOT} test", "Each test's p-value: the exact one where there is one."),
    "kupiec_pvalue": (_SLOT, "The chi-squared p-value of Kupiec's test."),
    "christoffersen_pvalue": (f"{_SLOT} test", "The chi-squared p-values of Christoffersen's tests."),
}


class Gauges:
    """One scrape's samples."""

    def __init__(self) -> None:
        self._families = {
            name: GaugeMetricFamily(f"tailwatch_{name}", text, labels=labels.split())
            for name, (labels, text) in _LABELS_AND_HELP.items()
        }

    def add(self, name: str, value: float | None, *labels: str) -> None:
        """A figure that is not defined has no series."""
        if value is not None:
            self._families[name].add_metric(labels, value)

    def __iter__(self) -> Iterator[Metric]:
        return iter(self._families.values())
