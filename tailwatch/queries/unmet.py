"""Scenarios and benchmarks that were asked for and gave nothing, as when a name is mistyped."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from tailwatch.core.events import BookForecast
from tailwatch.core.patterns import matches
from tailwatch.core.scorecard import listed
from tailwatch.core.settings import MonitorConfig


def unmet_settings(config: MonitorConfig, forecasts: Sequence[BookForecast]) -> Iterator[str]:
    """`forecasts` holds each book's last figure."""
    for scenario in config.scenarios:
        results = [(f.book, each) for f in forecasts for each in f.stress if each.scenario == scenario.name]
        if not results:
            yield f"The scenario {scenario.name} is in no book's figure."
        elif all(each.note for _, each in results):
            book, first = results[0]
            yield f"The scenario {scenario.name} has a note in every book. In {book}: {first.note}"
    for pattern, name in config.benchmarks:
        if not any(matches(pattern, forecast.book) for forecast in forecasts):
            yield f"The benchmark {name} is for {pattern}, which matches no book that has a figure."
    lacking = defaultdict(list)
    for forecast in forecasts:
        if (benchmark := config.benchmark_of(forecast.book)) and forecast.levels[-1].benchmark_var is None:
            lacking[benchmark].append(forecast.book)
    for name, books in lacking.items():
        yield (
            f"The benchmark {name} has no figure, so there is no benchmark_var for {listed(books)}. Check "
            "its spelling, and that it has enough closes."
        )
