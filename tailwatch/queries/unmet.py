"""Settings that were asked for and gave nothing, as when a name is mistyped."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from tailwatch.core.events import BookForecast
from tailwatch.core.patterns import matches
from tailwatch.core.scorecard import listed
from tailwatch.core.settings import MonitorConfig


def unmatched_patterns(config: MonitorConfig, tickers: Collection[str]) -> Iterator[str]:
    """A pattern that misses its ticker leaves it with another model, unit or calendar than was meant."""
    patterns = {
        "model": [pattern for pattern, _ in config.models],
        "challenger": [pattern for pattern, _ in config.challengers],
        "calendar": [pattern for pattern, _ in config.calendars],
        "absolute": config.absolute,
        "close-from-quotes": config.quote_closes,
    }
    for setting, given in patterns.items():
        for pattern in dict.fromkeys(given):
            if tickers and pattern not in tickers and not any(matches(pattern, ticker) for ticker in tickers):
                yield (
                    f"The {setting} pattern {pattern} matches no ticker, so it has no effect. "
                    f"The tickers are {listed(sorted(tickers))}."
                )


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
