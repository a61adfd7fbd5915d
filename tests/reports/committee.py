"""A desk that is hard to print: many books, long names, large amounts, and a day with everything in it."""

from tailwatch.audit import latest_alerts, resolve_note
from tailwatch.core.inputs import Acknowledge, Annotate, Position, SignOff, dated_now
from tests.audit.desks import by_date, record_of, take, with_falls
from tests.monitor.markets import changed

TICKERS = ["W" * 64, *(f"T{n}" for n in range(4))]
CLOSES = [with_falls(286, {284: -0.09}, seed, name) for seed, name in enumerate(TICKERS, 1)]
DAY = CLOSES[0][284].date
LONG = "Nusantara Asset Management/Reksa Dana Saham Pertumbuhan"
MANY = [*(f"{LONG} {n}" for n in range(6)), *(f"desk {n}" for n in range(16)), "M" * 64]
COMMENT = "Reviewed with the head of risk, who asked for a longer look at the hedges. " * 20


def build(folder, books, size):
    """Gives the ten trades of the day. The limit on VaR is `size` that day, and is changed after the next."""
    settings = {
        "model": "zero-ewma-normal",
        "levels": (0.99,),
        "scenarios": ("crash=*=-20%",),
        "limits": (f"*:var:0.99={size / 2}/{size}",),
    }
    prices, source = by_date(*CLOSES), record_of(folder)
    held = [Position(book, TICKERS[n % 5], size * (n + 1) / 50, "IDR") for n, book in enumerate(books)]
    trades = [Position(books[n // 5], TICKERS[n % 5], size * (n + 3) / 70, "IDR") for n in range(10)]
    take(folder, [*held, *prices[:-5]], **settings)
    for some in (trades[:1], trades[1:2], trades[2:]):
        take(folder, some, **settings)
    firing = next(alert for alert in latest_alerts(source) if alert.state == "firing")
    notes = [
        Annotate(ticker="T1", date=DAY, cause="profit warning " * 6, comment=COMMENT, by="W" * 100),
        Acknowledge(key=firing.key, by="Budi", comment="The desk has been told."),
        SignOff(date=DAY, by="Dewi Lestari", comment=COMMENT),
    ]
    take(folder, [dated_now(resolve_note(source, note)) for note in notes], **settings)
    wrong = CLOSES[1][284]
    take(folder, [changed(wrong, close=wrong.close * 1.01, correction=True), *prices[-5:]], **settings)
    take(folder, [], **settings | {"limits": ("*:var:0.99=1/2",)})
    return trades
