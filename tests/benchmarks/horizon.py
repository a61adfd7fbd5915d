"""What one close costs with `--horizon 10`, when many tickers take turns. In CPU time."""

import statistics

from tailwatch.core.settings.config import MonitorConfig
from tailwatch.monitor.monitor import Monitor
from tests.benchmarks.measuring import cpu_seconds, duration, options, row, spread, table
from tests.benchmarks.series import Market

HORIZON = 10


def seconds_each_day(model, tickers, days):
    """For one close. An untimed first day loads the tickers and the kernels."""
    market = Market(MonitorConfig(model=model, horizon=HORIZON), days + 1)
    monitor = Monitor(market.config, market.records(range(tickers)))
    first, *rest = (market.closes(tickers, day) for day in range(days + 1))
    monitor.step(first)
    return [cpu_seconds(lambda prices=prices: monitor.step(prices)) / tickers for prices in rest]


def seconds_a_close(model="auto", tickers=100, days=5):
    return statistics.median(seconds_each_day(model, tickers, days))


def main():
    sizes = (10, 1) if options(__doc__).parse_args().small else (100, 5)
    table("model", f"one close with `--horizon {HORIZON}`")
    for model in ("auto", "garch-t"):
        row(f"`{model}`", spread(seconds_each_day(model, *sizes), duration))


if __name__ == "__main__":
    main()
