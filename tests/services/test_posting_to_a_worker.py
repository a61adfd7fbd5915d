"""A worker answers a post as `serve` does, and says yes only to what Kafka has."""

import asyncio
import json
from contextlib import closing

import requests
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer
from kafka import KafkaAdminClient
from kafka.admin import ConfigResource, ConfigResourceType

from tailwatch.core.inputs import encode_input
from tailwatch.streams.embedded import Desk
from tailwatch.streams.metrics import Metrics
from tailwatch.web.desk_api import input_routes
from tailwatch.web.inbox import DeskInbox
from tests.services.books import CONFIG
from tests.services.prices import simulated_prices
from tests.services.waiting import eventually
from tests.services.workers import Group

TOKEN = "a-token-for-this-test"
PRICES = simulated_prices(270)
HISTORY = "ticker,date,close\n" + "".join(f"{p.ticker},{p.date},{p.close}\n" for p in PRICES[:-6])
BODIES = [
    b"\n".join(
        [*map(encode_input, PRICES[-6:]), b"{not json", b'{"ticker":"A","date":"2021-02-01","close":-1}']
    ),
    b"book,ticker,quantity,currency\nfirm/america,A,1000,USD\n",
    b'{"book": "firm/america", "ticker": "A", "quantity": 5, "currency": "dollars"}',
    b'{"ticker": "BBCA.JK", "command": "refit", "id": "one"}',
    b'{"ticker": "A", "command": "accept", "date": "2020-06-01"}',
    b"[{",
]


def replies_of_a_desk(folder):
    async def post_all(desk):
        app = web.Application()
        app.add_routes(input_routes(DeskInbox(desk)))
        async with TestClient(TestServer(app)) as client:
            await client.post("/api/prices", data=HISTORY)
            replies = [await client.post("/api/prices", data=body) for body in BODIES]
            return [(reply.status, await reply.json()) for reply in replies]

    with closing(Desk(folder, CONFIG, Metrics())) as desk:
        return asyncio.run(post_all(desk))


def test_a_worker_takes_what_serve_takes(cli, start, kafka, redis_server, tmp_path, monkeypatch):
    group = Group(start, kafka, redis_server.url, CONFIG)
    worker = group.add_worker("--partitions", "2", TAILWATCH_TOKEN=TOKEN)
    session = requests.Session()
    session.trust_env = False

    def post(body, query="", token=TOKEN, **headers):
        headers["Authorization"] = f"Bearer {token}"
        return session.post(f"{worker.url}/api/prices{query}", body, headers=headers, timeout=240)

    assert post(BODIES[0], token="another").status_code == 401
    assert post(BODIES[0], Origin="http://another.example").status_code == 403
    assert post(b" " * (64 * 2**20 + 1)).status_code == 413
    assert group.read("prices") == []

    reply = post(HISTORY.encode())
    assert (reply.status_code, reply.json()["accepted"]) == (202, None)
    assert sorted(group.read("prices")) == sorted(map(encode_input, PRICES[:-6]))
    group.wait_until_processed()

    expected = replies_of_a_desk(tmp_path)
    assert [status for status, _ in expected] == [200, 200, 422, 200, 422, 400]
    for body, (status, said) in zip(BODIES, expected, strict=True):
        reply = post(body, "?wait")
        found = reply.json()
        for each in (found, said):  # partitions answer in any order
            each.get("rejects", []).sort(key=json.dumps)
            each.get("books", []).sort(key=json.dumps)
        if "actions" in said:  # a worker does not list what follows for books
            said["actions"] = [action for action in said["actions"] if "book" not in action]
        assert (reply.status_code, found) == (status, said)

    monkeypatch.setenv("TAILWATCH_TOKEN", TOKEN)
    assert cli("admin", "retire", "A", "--url", worker.url).status == 0

    with closing(kafka.open(KafkaAdminClient)) as admin:
        limit = {"max.message.bytes": "100"}
        admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, kafka.prefix + "prices", limit)])
    refused = eventually(lambda: (reply := post(BODIES[0])).status_code != 202 and [reply])[0]
    assert (refused.status_code, "send them all again" in refused.text) == (503, True)
