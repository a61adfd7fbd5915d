"""An operator puts a desk's history right, and the record still explains every figure."""

import asyncio
import csv
import datetime as dt
from contextlib import closing

import pytest

import tailwatch
from tailwatch.core.events import Action, Forecast
from tailwatch.core.inputs import MAX_RELOADED_CLOSES, Command, Price, Reload
from tailwatch.core.settings import MonitorConfig
from tailwatch.errors import InputError
from tailwatch.queries import DeskView
from tailwatch.streams.embedded import PROMPT_SETTLEMENTS, Desk
from tailwatch.streams.metrics import Metrics
from tailwatch.streams.stores import SqliteShard
from tests.audit.desks import record_of
from tests.cli.desks import LocalDesk
from tests.monitor.markets import changed, figures, only, run, scaled, simulated

MODEL = "zero-ewma-normal"
A = simulated(340, 1, "A")


def write_prices(path, prices):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(
            [("ticker", "date", "close"), *((p.ticker, p.date, p.close) for p in prices)]
        )
    return path


@pytest.fixture
def desk(tmp_path_factory):
    with LocalDesk(tmp_path_factory.mktemp("desk"), "--model", MODEL) as desk:
        yield desk


@pytest.mark.slow
def test_reload_and_delete_on_serve(cli, desk, tmp_path):
    url, data = ("--url", f"http://{desk.address}"), desk.folder / "data"
    saturday = Price("A", A[279].date + dt.timedelta(1), 50.0)
    for prices in (A[-1:], scaled(A[:-1], 0.9, 260, 261)):
        assert desk.post(write_prices(tmp_path / "sent.csv", prices).read_bytes())[1]["rejected"] == 0
    assert desk.post(b'{"book": "new", "ticker": "A", "quantity": 10}')[0] == 200

    other = cli("admin", "reload", "B", write_prices(tmp_path / "right.csv", [*A, saturday]), *url)
    assert (other.status, "--ticker A" in other.err) == (2, True)
    assert "1 changed, 1 added, 0 removed" in cli("admin", "reload", "A", tmp_path / "right.csv", *url).out
    assert "was deleted" in cli("admin", "delete", "A", saturday.date, *url).out
    again = cli("admin", "delete", "A", saturday.date, *url)
    assert (again.status, "has no close on" in again.err) == (2, True)

    last = figures(list(record_of(data).events(["forecasts"], "A")))
    assert last.pop(saturday.date) and last == figures(run(A, model=MODEL))
    for name, revision in (("A", 1), ("A", 2), ("A", 3), ("new", 1), ("new", 3)):
        assert cli("explain", name, A[285].date, "--revision", revision, "--data", data).status == 0
    assert "no longer stands" in cli("explain", "A", saturday.date, "--data", data).out
    assert f"The return of {A[280].date} was" in cli("explain", "A", A[279].date, "--data", data).out
    register = cli("exceptions", "list", "A", "--data", data, "--csv").out.splitlines()
    statuses = {row["status"] for row in csv.DictReader(register) if row["date"] == str(saturday.date)}
    assert statuses == {"withdrawn"}


def test_old_closes_that_come_one_request_at_a_time_are_restated_together_after_a_restart(tmp_path):
    with closing(Desk(tmp_path, MonitorConfig(model=MODEL), Metrics())) as desk:
        events = desk.ingest(A[20:])
        events += [event for price in A[19::-1] for event in desk.ingest([price])]
    with closing(Desk(tmp_path, MonitorConfig(model=MODEL), Metrics())) as desk:
        events += desk.tick()
    assert len(only(Action, events)) == PROMPT_SETTLEMENTS + 1
    assert figures(events) == figures(run(A, model=MODEL))


def test_a_replay_of_closes_that_are_newest_first_scores_them_all():
    found, right = (tailwatch.replay(prices, MODEL).forecasts for prices in (A[::-1], A))
    assert len(right) and found.equals(right)


def test_a_reload_at_the_limit_is_one_record_and_a_longer_one_is_refused():
    prices = [
        Price("A", dt.date(1940, 1, 1) + dt.timedelta(n), 1e3 / 7 + n % 9) for n in range(MAX_RELOADED_CLOSES)
    ]
    events = run([Reload.of("A", prices)], model=MODEL, check_every=9999, refit_every=9999)
    assert only(Forecast, events)[-1].as_of == prices[-1].date
    with pytest.raises(InputError, match="25,000"):
        Reload.of("A", [*prices, A[0]])


def test_the_page_finds_an_old_closes_dividend_and_can_try_a_command(tmp_path):
    prices = simulated(900, 1, "A")
    prices[5] = changed(prices[5], dividend=0.25)

    async def ask(view):
        await view.refresh()
        tried, _ = await view.try_command(Command("A", "delete", date=prices[7].date))
        return tried.row.date, await view.actions_on("A", prices[5].date)

    with closing(Desk(tmp_path, MonitorConfig(model=MODEL), Metrics())) as desk:
        desk.ingest(prices)
        found = asyncio.run(ask(DeskView([SqliteShard(desk.store)], desk.config)))
    assert found == (prices[-1].date, {"split": 1, "dividend": 0.25})
