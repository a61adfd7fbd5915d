"""The gauges that are read from the monitors at each scrape."""

import datetime as dt
import math
from functools import lru_cache
from itertools import chain

from tailwatch.core.events import Check
from tailwatch.queries import RiskFigure, best_p_value

LIGHTS = {"none": -1, "green": 0, "yellow": 1, "red": 2}

_SLOT, _BOOK, _LIMIT = "ticker level side", "book level", "book measure level scenario"
_GROUP, _COVERAGE = "book breakdown group", "book level profit"
_LABELS_AND_HELP = {
    "ready": ("", "1 while /readyz answers 200."),
    "partitions": ("", "Partitions held. A desk without Kafka counts as one."),
    "topic_partitions": ("topic", "How many partitions a topic that the workers read has."),
    "partition_owned": ("topic number", "1 for each partition that this worker is assigned and has loaded."),
    "tickers": ("status", "Tickers by status."),
    "tickers_by_light": ("light", "Tickers by Basel traffic light at the highest level."),
    "tickers_unlisted": ("", "Tickers that have no series of their own."),
    "alerts_firing": ("", "Alerts that fire now."),
    "alerts_unlisted": (
        "alert severity",
        "Alerts that fire for tickers or books with no series of their own.",
    ),
    "alert_info": ("ticker book alert severity since message", "1 for each alert that fires."),
    "ticker_info": ("ticker status model", "1, with the ticker's status and the model in force."),
    "traffic_light": ("ticker", "Basel zone at the highest level: 0 green, 1 yellow, 2 red, -1 none."),
    "var": (_SLOT, "The next session's VaR, as a decimal loss."),
    "es": (_SLOT, "The next session's ES, as a decimal loss."),
    "volatility": ("ticker", "The next session's volatility, as a decimal."),
    "return": ("ticker", "The true return of the last close that is not held or refused, as a decimal."),
    "marked_return": ("ticker mark", "The latest return as it came, if held, refused, suspect or a split."),
    "scored_var": (_SLOT, "The VaR that the latest close was scored against, in single precision."),
    "violated": (_SLOT, "1 if the latest close was a violation, and 0 if it was scored and was not."),
    "last_close_timestamp_seconds": ("ticker", "The latest close's date, at midnight UTC."),
    "last_fit_timestamp_seconds": ("ticker", "The date of the fit in force, at midnight UTC."),
    "parameter": ("ticker parameter", "A parameter of the fit in force."),
    "model_alarm_ratio": ("ticker", "The evidence that the model has failed. The alarm fires at 1."),
    "check_observations": (_SLOT, "Scored forecasts in the check window, to the latest close."),
    "check_violations": (_SLOT, "Violations that stand in the check window."),
    "check_expected_violations": (_SLOT, "Violations that a right model would have in that window."),
    "check_timestamp_seconds": (_SLOT, "The date of the p-values, at midnight UTC."),
    "check_pvalue": (f"{_SLOT} test", "Each test's p-value: the exact one where there is one."),
    "kupiec_pvalue": (_SLOT, "The chi-squared p-value of Kupiec's test."),
    "christoffersen_pvalue": (f"{_SLOT} test", "The chi-squared p-values of Christoffersen's tests."),
    "intraday_tickers": ("status", "Tickers that have quotes since their last close."),
    "intraday_var_used_ratio": (
        "ticker",
        "The loss so far over VaR at the highest level. A gain is below 0.",
    ),
    "intraday_return": ("ticker", "The return from the last close to the latest quote, as a decimal."),
    "intraday_quote_timestamp_seconds": ("ticker", "The time of that quote."),
    "book_intraday_var_used_ratio": ("book", "The loss so far over VaR at the highest level."),
    "book_intraday_pnl": ("book", "The profit and loss so far, in the base currency."),
    "book_intraday_live_ratio": ("book", "The share of the gross value that has a price of this session."),
    "book_intraday_quote_timestamp_seconds": ("book", "The time of its latest quote."),
    "books": ("status", "Books by status."),
    "books_unlisted": ("", "Open books that have no series of their own."),
    "book_info": ("book status currency", "1, with the book's status and its base currency."),
    "book_traffic_light": ("book", "Basel zone at the highest level: 0 green, 1 yellow, 2 red, -1 none."),
    "book_var": (_BOOK, "The next session's VaR, in the base currency."),
    "book_es": (_BOOK, "The next session's ES, in the base currency."),
    "book_undiversified_var": (_BOOK, "The sum of each position's own VaR."),
    "book_var_change": (f"{_BOOK} cause", "A part of VaR's change since the last figure."),
    "book_var_contribution": ("book position", "One of the largest parts of VaR at the highest level."),
    "book_value": ("book", "The net value of the positions."),
    "book_gross_value": ("book", "The value of the positions, with short ones added."),
    "book_complete": ("book", "1 if the figure has every close and rate that it needs."),
    "book_missing": ("book", "Closes and rates that the figure lacks."),
    "book_proxied": ("book", "Tickers with a short history, which a proxy fills."),
    "book_limit": (f"{_LIMIT} threshold", "A limit's warning or breach level, in money."),
    "book_pending_trades": ("book", "Trades that are dated after the book's last figure."),
    "book_pending_var": ("book level", "VaR once the trades of the first pending date count."),
    "book_pending_limit_use_ratio": (_LIMIT, "Use of a limit once those trades count."),
    "book_limit_use_ratio": (_LIMIT, "A measure over its limit. Above 1 is a breach."),
    "book_pnl": ("book", "The latest day's hypothetical profit and loss, in single precision."),
    "book_scored_var": (_BOOK, "The VaR that the latest day was scored against, in single precision."),
    "book_violated": (_BOOK, "1 if the latest day was a violation, and 0 if it was scored and was not."),
    "book_last_close_timestamp_seconds": ("book", "The date of the figure, at midnight UTC."),
    "book_model_alarm_ratio": ("book", "The evidence that the model has failed. The alarm fires at 1."),
    "book_check_observations": (_BOOK, "Scored figures in the check window, to the latest close."),
    "book_check_violations": (_BOOK, "Violations that stand in the check window."),
    "book_check_expected_violations": (_BOOK, "Violations that a right model would have in that window."),
    "book_check_timestamp_seconds": (_BOOK, "The date of the p-values, at midnight UTC."),
    "book_check_pvalue": (f"{_BOOK} test", "Each test's p-value: the exact one where there is one."),
    "book_method_info": ("book method horizon benchmark", "1, with the settings of the book's figure."),
    "book_horizon_var": (_BOOK, "VaR over the horizon."),
    "book_horizon_es": (_BOOK, "ES over the horizon."),
    "book_stressed_var": (_BOOK, "VaR over the horizon, in the worst twelve months for these positions."),
    "book_stressed_es": (_BOOK, "ES over the horizon, in the worst twelve months for these positions."),
    "book_stressed_from_timestamp_seconds": (_BOOK, "The first date of those months, at midnight UTC."),
    "book_stressed_to_timestamp_seconds": (_BOOK, "The last date of those months, at midnight UTC."),
    "book_benchmark_var": (_BOOK, "The next session's VaR of the book's value, held in its benchmark."),
    "book_stress_pnl": ("book scenario", "The profit in a scenario, if it has a result."),
    "book_stress_missing": ("book scenario", "1 if the scenario has no result."),
    "book_group_var": (_GROUP, "One of the largest groups' part of VaR at the highest level."),
    "book_group_es": (_GROUP, "That group's part of ES at the highest level."),
    "book_marginal_var": ("book position", "The VaR added by one more unit of money in the position."),
    "book_var_without": ("book position", "VaR at the highest level, without the position."),
    "book_best_trade": ("book position", "The quantity of the position to buy that lowers VaR most."),
    "book_var_after_trade": ("book position", "VaR at the highest level, after that trade."),
    "book_coverage_observations": (_COVERAGE, "Days of actual profit, or horizons that do not overlap."),
    "book_coverage_violations": (_COVERAGE, "Violations among them."),
    "book_coverage_expected_violations": (_COVERAGE, "Violations that a right model would have among them."),
    "book_coverage_pvalue": (_COVERAGE, "The exact p-value of Kupiec's test on them."),
}
_IN_OWN_UNIT = ("var", "es", "volatility", "return", "marked_return", "scored_var")
"""An absolute series has these under other names, so that no dashboard shows them as percentages."""
_LABELS_AND_HELP |= {
    f"absolute_{name}": (_LABELS_AND_HELP[name][0], f"As tailwatch_{name}, in an absolute series' own unit.")
    for name in _IN_OWN_UNIT
}


def _line_format(name: str, labels: str) -> str:
    """For `str.format`, given the value and then the labels. They are written in alphabetical order."""
    pairs = sorted(f'{label}="{{{place}}}"' for place, label in enumerate(labels.split(), 1))
    return f"tailwatch_{name}" + ("{{" + ",".join(pairs) + "}}" if pairs else "") + " {0!r}\n"


_LINES = {name: _line_format(name, labels).format for name, (labels, _) in _LABELS_AND_HELP.items()}


class Gauges:
    """One scrape's samples, in the text that both of Prometheus's formats share for gauges.

    prometheus_client takes several times as long to write them, as it checks each label's name every time.
    """

    def __init__(self) -> None:
        self._lines = {
            name: [f"# HELP tailwatch_{name} {text}\n# TYPE tailwatch_{name} gauge\n"]
            for name, (_, text) in _LABELS_AND_HELP.items()
        }

    def add(self, name: str, value: float | None, *labels: str) -> None:
        """A figure that is not defined has no series."""
        if value is not None and math.isfinite(value):
            self._lines[name].append(_LINES[name](float(value), *map(_escaped, labels)))

    def text(self) -> bytes:
        return "".join(chain.from_iterable(self._lines.values())).encode()


@lru_cache(4096)
def _escaped(label: str) -> str:
    return label.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")


def add_figure(gauges: Gauges, prefix: str, figure: RiskFigure, *labels: str, unit: str = "") -> None:
    """`prefix` is "book_" for a book, and empty for a ticker. `unit` is "absolute_" for such a series."""
    gauges.add(f"{prefix}{unit}var", figure.var, *labels)
    gauges.add(f"{prefix}{unit}es", figure.es, *labels)
    gauges.add(f"{prefix}check_observations", figure.observations, *labels)
    gauges.add(f"{prefix}check_violations", figure.violations, *labels)
    gauges.add(f"{prefix}check_expected_violations", figure.expected, *labels)


def add_check(gauges: Gauges, prefix: str, check: Check, *labels: str) -> None:
    gauges.add(f"{prefix}check_timestamp_seconds", midnight(check.date), *labels)
    for name, verdict in check.tests.items():
        gauges.add(f"{prefix}check_pvalue", best_p_value(verdict), *labels, name)


def midnight(date: dt.date | None) -> float | None:
    return dt.datetime.combine(date, dt.time(), dt.UTC).timestamp() if date else None
