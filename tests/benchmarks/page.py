"""The server's CPU time for the page on a large desk, beside that of loading the monitor from the same store.

python -m tests.benchmarks.page [TICKERS]

The tickers are copies of two real states. A hundred are in trouble.
"""

import datetime as dt
import random
import sys
import tempfile
import time
from pathlib import Path

from tailwatch.core.intraday import Intraday, LevelUse
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.monitor.monitor import Monitor
from tests.queries.sample import TODAY, calm_returns, prices_of, wild_returns
from tests.web.served import fetch, served

TROUBLED = 100
CHANGED = 2_000


def records_of(returns):
    monitor = Monitor(MonitorConfig())
    monitor.step(prices_of("X", returns))
    return {key[:-2]: data for key, data in monitor.take_writes().items() if key.endswith(":X") and data}


def copies(records, numbers):
    return {f"{part}:T{number}": data for number in numbers for part, data in records.items()}


def quoted(number):
    move, now = random.Random(number).gauss(0, 0.01), dt.datetime.now(dt.UTC)
    levels = tuple(LevelUse.of(level, "long", level / 50, move) for level in MonitorConfig().levels)
    session = {"time": now, "session": TODAY + dt.timedelta(1), "as_of": TODAY, "status": "live"}
    prices = {"price": 1 + move, "previous_close": 1.0, "return_": move}
    return Intraday(id="", ticker=f"T{number}", levels=levels, **session, **prices)


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def main(tickers=50_000):
    wild, calm = records_of(wild_returns()), records_of(calm_returns())
    with tempfile.TemporaryDirectory() as folder, served(Path(folder), MonitorConfig()) as site:
        store = site.desk.store
        store.commit(copies(wild, range(TROUBLED)) | copies(calm, range(TROUBLED, tickers)), [])
        tag = {}

        def get(path="/", headers=None, **query):
            status, received, _ = fetch(site.url + path, headers, **query)
            assert status == (304 if headers else 200)
            tag["If-None-Match"] = received["ETag"]

        times = {"first request": cpu_seconds(lambda: (get("/api/desk"), get()))}
        times["poll, nothing new"] = cpu_seconds(lambda: get("/", tag))
        for count in (1, CHANGED):
            store.commit(copies({"daily": calm["daily"]}, range(tickers - count, tickers)), [])
            times[f"poll, {count:,} changed"] = cpu_seconds(get)
        times["search"] = cpu_seconds(lambda: get(q="t49"))
        times["sort by VaR"] = cpu_seconds(lambda: get(sort="var", order="desc"))
        times["alerts"] = cpu_seconds(lambda: get("/alerts"))
        times["ticker view"] = cpu_seconds(lambda: get("/ticker", name="T77"))
        times["CSV of every ticker"] = cpu_seconds(lambda: get("/api/tickers.csv"))
        site.desk.intraday.add(map(quoted, range(tickers)))
        times["poll, every ticker quoted"] = cpu_seconds(get)
        peer = times["loading the monitor"] = cpu_seconds(lambda: Monitor(site.desk.config, store.load()))
    for name, seconds in times.items():
        print(f"{name:30}{seconds:8.3f} s{seconds / peer:9.4f}×")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
