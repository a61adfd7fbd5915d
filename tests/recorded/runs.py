"""Broad runs whose events are on record. To record them again: python -m tests.recorded.runs"""

import datetime as dt
from pathlib import Path

import exchange_calendars
from cramjam import zstd

from tailwatch.api.capm_replay import CapmConfig, CapmReplay
from tailwatch.core.events import encode
from tailwatch.core.inputs import Annotate, Boundary, Command, Position, Price, Tick, as_initial
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.engine import Engine
from tailwatch.models.capm import RiskFree
from tests.monitor.markets import changed, garch_returns, prices_of, scaled, simulated
from tests.portfolio.desks import book, by_date, ticks

FOLDER = Path(__file__).parent
DAYS = 340
LATER = Tick(dt.datetime(2024, 1, 1, tzinfo=dt.UTC))


def shocked(name, seed, **returns):
    """A ticker with these returns on these days, given as d260=-0.1."""
    moves = garch_returns(DAYS - 1, seed)
    for day, move in returns.items():
        moves[int(day[1:]) - 1] = move
    return prices_of(moves, name)


def with_inserted(prices, *insertions):
    """Each insertion is a day's number, and the inputs that follow that day's closes."""
    dates, after = sorted({price.date for price in prices}), {}
    for day, *inputs in insertions:
        after.setdefault(dates[day], []).extend(inputs)
    return [item for date in dates for item in (*(p for p in prices if p.date == date), *after.get(date, ()))]


def models():
    specs = ("garch-normal", "egarch-t", "aparch-skewt", "ar(1)-gjr-fhs", "zero-ewma-evt", "auto")
    config = MonitorConfig(
        models=tuple((f"M{n}", spec) for n, spec in enumerate(specs)),
        levels=(0.99,),
        side="both",
        position=1e6,
        challengers=(("M0", "gjr-t"), ("M0", "zero-ewma-normal")),
        check_every=40,
        false_alarm_budget=0.2,  # so that one model fails
    )
    return config, by_date(*(shocked(f"M{n}", n + 1, d300=-0.07) for n in range(len(specs))))


def horizon():
    config = MonitorConfig(model="gjr-t", levels=(0.975,), horizon=10, simple_returns=True, window=200)
    return config, shocked("H", 1, d270=-0.06, d271=-0.09, d273=-0.12, d275=-0.15, d276=0.1)[:290]


def faults_and_commands():
    slip, split = scaled(shocked("SLIP", 1), 100, 280, 281), scaled(shocked("SPLIT", 2), 0.5, 290)
    late, halted, old = shocked("LATE", 3, d285=-0.05), shocked("HALT", 4), shocked("OLD", 5, d262=-0.25)
    halted[270:280] = [changed(price, close=halted[269].close) for price in halted[270:280]]
    days = exchange_calendars.get_calendar("XIDX").sessions_in_range("2015-01-05", "2016-06-30").date
    jakarta = [changed(p, date=day) for p, day in zip(simulated(320, 6, "X.JK"), days, strict=False)]
    jakarta[300] = changed(jakarta[300], dividend=1.5)
    renamed = [changed(price, ticker="NEW") for price in old[305:]]
    prices = by_date(
        slip, split, late[:275], late[276:], halted, old[:305], renamed, jakarta[:280], jakarta[282:]
    )
    return MonitorConfig(model="gjr-t", levels=(0.95, 0.99), check_every=30), with_inserted(
        prices,
        (265, Command("OLD", "accept", date=old[262].date, id="1"), Command("NOBODY", "refit")),
        (279, late[275], Price("LATE", late[279].date, -1.0)),
        (288, changed(late[285], close=late[285].close * 1.04, correction=True), late[100]),
        (294, Command("SPLIT", "split", date=split[290].date, ratio=2), Command("HALT", "model", model="hs")),
        (296, changed(split[293], close=split[293].close * 1.001), Command("SLIP", "refit")),
        (304, Command("OLD", "rename", to="NEW"), Annotate(ticker="LATE", date=late[285].date, cause="news")),
        (310, *scaled(late[300:311], 0.97), Command("HALT", "retire")),
        (315, Command("HALT", "resume"), *ticks(late[325].date, hours=7), LATER),
    )


def books_and_a_link():
    a, b = shocked("A", 1, d280=-0.08, d281=-0.06, d283=-0.07), scaled(shocked("B", 2), 0.01, 290, 291)
    index, rate, young = shocked("IDX", 3, d300=-0.2), shocked("EURUSD", 4), shocked("YOUNG", 5)[270:]
    config = MonitorConfig(
        model="gjr-fhs",
        levels=(0.95, 0.99),
        check_every=30,
        rates=("EURUSD",),
        limits=("firm*:var:0.99=100000/200000",),
        capm=(("A", "IDX"), ("B", "IDX")),
        capm_risk_free=0.02,
    )
    held = [*as_initial(book("firm/one", A=300, B=-700)), Position("firm/two", "A", 400, "EUR")]
    request = [changed(prices[306], close=prices[306].close * 1.01) for prices in (a, b)]
    return config, held + with_inserted(
        by_date(a, b[:320], b[321:], index[:270], index[272:], rate, young),
        (275, Position("firm/one", "YOUNG", 100), Position("firm/one", "A", 900, date=a[278].date)),
        (285, Position("firm/one", "TYPO", 1), Position("firm/one", "B", -300, date=b[280].date)),
        (287, Position("firm/one", "TYPO", 0), *as_initial(book("firm/one", A=300, B=-700))),
        (308, Boundary(True), *request, Boundary(False), changed(index[305], close=index[305].close * 1.01)),
        (312, Command("IDX", "refuse", date=index[300].date), book("firm/two", A=1, B=1)[0]),
        (320, *ticks(a[320].date, hours=7), LATER, b[320]),
        (330, Position("firm/two", "A", 0, "EUR")),
    )


def through_the_engine(scenario, restart_every=None):
    config, inputs = scenario()
    records, events, size = {}, [], restart_every or len(inputs)
    for start in range(0, len(inputs), size):
        pipeline = Engine(config, records, with_scores=True)
        events += pipeline.step(inputs[start : start + size])
        records = {key: data for key, data in (records | pipeline.take_writes()).items() if data is not None}
    return events + pipeline.finish()


def capm_replay():
    stock, index = shocked("A", 1, d290=-0.3), shocked("IDX", 2, d280=-0.06)
    stocks = with_inserted(
        by_date(stock, shocked("B", 3)), (300, changed(stock[295], close=stock[295].close * 1.01))
    )
    capm = CapmConfig(variance="recursive", risk_free=RiskFree.constant(0.03))
    run = CapmReplay(stocks, index[:310] + index[318:], MonitorConfig(levels=(0.95,), check_every=40), capm)
    return [event for _, events in run.batches() for event in events]


SCENARIOS = (models, horizon, faults_and_commands, books_and_a_link)
RUNS = {each.__name__: lambda each=each: through_the_engine(each) for each in SCENARIOS} | {
    "capm_replay": capm_replay
}


def recorded(name):
    return bytes(zstd.decompress((FOLDER / f"{name}.jsonl.zst").read_bytes())).splitlines()


if __name__ == "__main__":
    for name, run in RUNS.items():
        lines = b"\n".join(map(encode, run()))
        (FOLDER / f"{name}.jsonl.zst").write_bytes(bytes(zstd.compress(lines, level=19)))
