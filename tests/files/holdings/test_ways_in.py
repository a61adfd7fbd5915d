"""The flags for holdings mean the same on the command line, in a URL and in Python."""

import asyncio
import datetime as dt
from types import SimpleNamespace

import pandas as pd
import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

import tailwatch
from tailwatch import ReadOptions
from tailwatch.core.settings import MonitorConfig
from tailwatch.web.desk_api import input_routes
from tailwatch.web.inbox import DeskInbox

HELD = "ISIN,Quantity,Sector\nUS0000000002,10,Energy\n"
MAPPING = {"US0000000002": "A"}


def post(query):
    taken = []
    desk = SimpleNamespace(config=MonitorConfig(), books=list, ingest=lambda sent: taken.extend(sent) or [])

    async def send():
        app = web.Application()
        reading = ReadOptions(mapping=MAPPING, book="of the server's own file")
        app.add_routes(input_routes(DeskInbox(desk), reading))
        async with TestClient(TestServer(app)) as client:
            reply = await client.post(f"/api/prices{query}", data=HELD)
            return await reply.text()

    return asyncio.run(send()), taken


def test_a_post_takes_its_flags_from_the_url_and_its_mapping_from_the_server():
    (position,) = post("?book=x&snapshot&date=2024-03-04")[1]
    assert (position.book, position.ticker, position.snapshot) == ("x", "A", True)
    assert position.date == dt.date(2024, 3, 4)


@pytest.mark.parametrize(
    ("query", "advice"),
    [("", "?book=NAME"), ("?book=x&date=monday", "2024-01-31"), ("?snapshot=2", "true or false")],
)
def test_a_post_that_lacks_something_says_so(query, advice):
    reply, taken = post(query)
    assert advice in reply and not taken


def test_read_prints_holdings_as_they_were_understood(cli, tmp_path):
    (tmp_path / "held.csv").write_text(HELD)
    (tmp_path / "map.csv").write_text("isin,ticker\nUS0000000002,A\n")
    flags = ("--book", "x", "--snapshot", "--date", "2024-03-04", "--mapping", tmp_path / "map.csv")
    assert cli("read", tmp_path / "held.csv", *flags).out.splitlines() == [
        "book,ticker,quantity,currency,date,snapshot,type,source,sector",
        'x,A,10,,2024-03-04,1,equity,"held.csv, line 2",Energy',
    ]


def test_replay_takes_read_options():
    closes = pd.DataFrame(
        {"A": [100 + day % 7 for day in range(300)]}, pd.bdate_range("2020-01-01", periods=300)
    )
    frame = pd.DataFrame({"ISIN": ["US0000000002"], "Quantity": [10]})
    result = tailwatch.replay(
        closes, "ewma-normal", positions=frame, reading=ReadOptions(book="x", mapping=MAPPING)
    )
    assert set(result.books["book"]) == {"x"}
