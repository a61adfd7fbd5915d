import datetime as dt
import random

from tailwatch.queries import CONDITIONS, DeskSnapshot, TickerRow
from tailwatch.queries.ticker_rows import Order, TickerRows

TOP = (0.99, "long")


def row_of(name, chance):
    date, condition = dt.date(2024, 1, chance.randint(1, 9)), chance.choice(CONDITIONS)
    return TickerRow(
        **dict.fromkeys(("zone", "close", "marked_close", "model", "volatility")),
        ticker=name,
        status="live",
        condition=condition,
        levels=(),
        alerts=(),
        rank=(CONDITIONS.index(condition), name),
        date=date,
        close_date=date,
        last_return=chance.choice([None, 0.0, chance.random()]),
        returns=1,
        absolute=False,
    )


def test_updates_give_the_orders_and_counts_of_a_fresh_start_and_leave_the_old_ones():
    def seen(rows):
        desk = DeskSnapshot(1, rows)
        sorts = [(sort, down) for sort in ("worst", "return", "ticker") for down in (False, True)]
        return desk.counts, desk.latest_date, [desk.tickers("", None, *sort, TOP) for sort in sorts]

    chance = random.Random(1)
    rows = TickerRows().updated({f"T{n}": row_of(f"T{n}", chance) for n in range(200)})
    for _ in range(30):
        names = [f"T{n}" for n in chance.sample(range(220), 10)]
        before = seen(rows)
        after = rows.updated({name: chance.choice([None, row_of(name, chance)]) for name in names})
        assert seen(after) == seen(TickerRows().updated(dict(after))) and seen(rows) == before
        rows = after


def test_an_update_looks_at_few_rows():
    def key(row):
        looked_at.add(row.ticker)
        return row.rank

    chance, looked_at = random.Random(2), set()
    rows = TickerRows().updated({f"T{n}": row_of(f"T{n}", chance) for n in range(2_000)})
    rows.ordered("worst", Order(key))
    looked_at.clear()
    assert len(rows.updated({"T7": row_of("T7", chance)}).ordered("worst", Order(key))) == 2_000
    assert len(looked_at) < 25
