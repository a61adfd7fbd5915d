"""Kafka, a worker, Prometheus, Alertmanager and a webhook, started once and fed once."""

import datetime as dt
import json
import math
import re
import subprocess
import sys
import time
import uuid
from contextlib import closing
from string import Template
from types import SimpleNamespace
from urllib.parse import urlencode

import pytest
from kafka import KafkaConsumer, KafkaProducer

from tailwatch.core.events import encode
from tailwatch.core.inputs import Position
from tailwatch.core.quotes import Quote
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.deploy.local.servers import LocalAlertmanager, LocalPrometheus
from tailwatch.deploy.local.service import LocalHttpService
from tailwatch.files import ReadOptions, read_prices
from tailwatch.streams.kafka.connection import DEFAULT_PARTITIONS, KafkaConnection
from tailwatch.streams.kafka.topics import home_partition
from tests.deploy.files import ROOT, dashboards, load, panel_queries
from tests.services.waiting import eventually
from tests.services.workers import Group, get
from tests.streams.metrics.desks import CRASH, closes
from tests.web.served import fetch_json

FIRST_DAY, MID_MARCH = dt.date(2015, 1, 1), dt.date(2020, 3, 13)
VARIABLES = {"ticker": "LOSS", "book": "desk", "level": "0.99", "side": "long", "__rate_interval": "10m"}
CONFIG = MonitorConfig(
    horizon=2,
    benchmarks=(("desk", "LOSS"),),
    scenarios=("small=LOSS=-10%", "large=LOSS=-50%"),
    limits=("desk:var:0.99=10/20", "desk:stress:small=90%/100%", "desk:stress:large=90%/100%"),
)


class Webhook(LocalHttpService):
    name = "The webhook"
    ready_path = "/healthz"

    def prepare(self):
        return [sys.executable, "-m", "tailwatch.deploy.webhook", "--port", str(self.port)]

    def alerts(self):
        return [json.loads(line) for line in self.log.read_text().split("\n")[:-1]]


def ask(prometheus, path, **parameters):
    status, text = get(f"{prometheus.url}/api/v1/{path}?{urlencode(parameters)}")
    assert status == 200, f"{parameters}: {text}"
    return json.loads(text)["data"]


def now(prometheus, query):
    return [float(series["value"][1]) for series in ask(prometheus, "query", query=query)["result"]]


def answer(prometheus, target, **variables):
    """The values that Grafana would get for a panel's query."""
    query = Template(target["expr"]).substitute(VARIABLES | variables)
    if target["instant"]:
        return now(prometheus, query)
    end = time.time()
    found = ask(prometheus, "query_range", query=query, start=end - 300, end=end, step=1)["result"]
    return [float(value) for series in found for _, value in series["values"]]


@pytest.fixture(scope="module")
def desk(start_for_module, kafka_server, redis_server, market_data):
    start = start_for_module
    kafka = KafkaConnection(kafka_server.address, f"test-{uuid.uuid4().hex[:8]}.tailwatch.")
    group = Group(start, kafka, redis_server.url, CONFIG)
    worker = group.add_worker(wait=False)
    webhook = start(Webhook)
    alertmanager = start(LocalAlertmanager, webhook=webhook.url)
    prometheus = start(LocalPrometheus, workers=[worker.address], alertmanagers=[alertmanager.address])

    jakarta = read_prices([market_data / "papers" / "JKSE.csv"], ReadOptions()).prices
    yesterday = dt.datetime.now(dt.UTC).date() - dt.timedelta(1)
    prices = [
        Position("desk", "LOSS", 100),
        *(price for price in jakarta if FIRST_DAY <= price.date <= MID_MARCH),
        *closes("LOSS", last_return=CRASH, last_day=yesterday),
        *closes("NEW", days=100, last_day=yesterday),
        *(price for number in range(40) for price in closes(f"T{number}", days=2, last_day=yesterday)),
    ]
    worker.wait_until_ready()
    eventually(lambda: now(prometheus, "tailwatch_prices_total"))  # a rate needs a sample from before
    group.feed(prices)
    with closing(KafkaProducer(bootstrap_servers=kafka.broker)) as producer:
        producer.send(kafka.prefix + "prices", b"not a price").get(60)
    group.wait_until_processed()
    loss = next(price for price in reversed(prices) if price.ticker == "LOSS")
    quote = Quote("LOSS", dt.datetime.now(dt.UTC), loss.close)
    assert get(worker.url + "/api/quotes", encode(quote))[0] == 202
    eventually(lambda: now(prometheus, "tailwatch_book_intraday_pnl"))
    fed = time.time()
    scraped = f"tailwatch_ready == 1 and timestamp(tailwatch_ready) > {fed}"
    eventually(lambda: now(prometheus, scraped))
    return SimpleNamespace(kafka=kafka, group=group, worker=worker, prometheus=prometheus, webhook=webhook)


def test_march_2020_in_jakarta_reaches_a_consumer_a_rule_and_a_webhook(desk):
    def is_the_crash(alert):
        found = (alert.get("ticker"), alert.get("name") or alert.get("alert"), alert.get("since"))
        return found == ("JKSE", "severe_violation", "2020-03-09")

    settings = {"auto_offset_reset": "earliest", "consumer_timeout_ms": 120_000}
    topic = desk.kafka.prefix + "alerts"
    with closing(KafkaConsumer(topic, bootstrap_servers=desk.kafka.broker, **settings)) as consumer:
        event = next(filter(is_the_crash, (json.loads(record.value) for record in consumer)))
    assert event["state"] == "firing"
    assert "a return of -6.81% on 2020-03-09" in event["message"]  # the close fell from 5,498.54 to 5,136.81

    def ruled():
        return [alert for alert in ask(desk.prometheus, "alerts")["alerts"] if is_the_crash(alert["labels"])]

    (rule,) = eventually(ruled)
    assert (rule["labels"]["alertname"], rule["state"]) == ("TailwatchSevereViolation", "firing")

    posted = eventually(lambda: next(filter(is_the_crash, desk.webhook.alerts()), None))
    assert (posted["status"], posted["severity"]) == ("firing", event["severity"])
    assert posted["summary"] == event["message"]


def test_a_books_breach_reaches_the_webhook(desk):
    def is_the_breach(alert):
        return alert.get("alert") == "limit_breach"

    (event,) = [e for e in map(json.loads, desk.group.read("alerts")) if e["name"] == "limit_breach"]
    posted = eventually(lambda: next(filter(is_the_breach, desk.webhook.alerts()), None))
    assert (posted["book"], posted["severity"], posted["summary"]) == ("desk", "critical", event["message"])


def test_the_worker_shows_the_book_and_answers_a_what_if(desk):
    figure = json.loads(desk.group.read("books")[-1])
    book = fetch_json(desk.worker.url + "/api/book", name="desk")
    assert (book["levels"][-1]["var"], book["history"][-1]["violation"]) == (
        figure["levels"][-1]["var"],
        True,
    )
    recent = fetch_json(desk.worker.url + "/api/alerts", list="recent", q="limit breach")["alerts"]
    assert [alert["book"] for alert in recent] == ["desk"]

    last_day = {"from": book["history"][-2]["date"], "to": book["as_of"]}
    answer = fetch_json(desk.worker.url + "/api/whatif", book="desk", trade="LOSS=100", **last_day)
    assert answer["after"]["levels"][-1]["var"] == pytest.approx(2 * figure["levels"][-1]["var"])
    assert answer["before"]["pnl"] == pytest.approx(figure["value"] * math.expm1(CRASH))


def test_every_panel_has_an_answer(desk):
    eventually(lambda: now(desk.prometheus, "rate(alertmanager_notifications_total[10m])"))
    queries = panel_queries()
    empty = [
        name
        for name, target in queries.items()
        if not any(map(math.isfinite, answer(desk.prometheus, target)))
    ]
    assert queries
    assert not empty


def test_each_scenarios_limit_has_its_own_row(desk):
    (panel,) = [panel for panel in dashboards()["books"]["panels"] if panel["title"] == "Limits"]
    assert sorted(answer(desk.prometheus, panel["targets"][-1]))[:2] == pytest.approx([0.1, 0.5])


def test_every_dashboard_variable_offers_the_value_that_the_panels_were_run_with(desk):
    for name in ("desk", "ticker", "books"):
        variables = dashboards()[name]["templating"]["list"]
        for variable in variables:
            metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
            offered = ask(desk.prometheus, f"label/{label}/values", **{"match[]": metric})
            assert VARIABLES[variable["name"]] in offered
        used = set(re.findall(r"\$([a-z]+)", json.dumps(dashboards()[name]["panels"])))
        assert used == {variable["name"] for variable in variables}


def test_a_ticker_that_warms_up_shows_no_light(desk):
    (panel,) = [panel for panel in dashboards()["ticker"]["panels"] if panel["title"] == "Light"]
    words = panel["fieldConfig"]["defaults"]["mappings"][0]["options"]
    shown = {
        ticker: [
            words[f"{value:g}"]["text"] for value in answer(desk.prometheus, *panel["targets"], ticker=ticker)
        ]
        for ticker in ("NEW", "LOSS")
    }
    assert shown["NEW"] == ["none"]
    assert shown["LOSS"] in (["green"], ["yellow"])


def test_every_rule_runs_and_only_the_reject_troubles_the_pipeline(desk):
    firing = "ALERTS{scope='pipeline', alertstate='firing'}"
    found = eventually(lambda: ask(desk.prometheus, "query", query=firing)["result"])
    assert [series["metric"]["alertname"] for series in found] == ["TailwatchRejects"]
    rules = [rule for group in ask(desk.prometheus, "rules")["groups"] for rule in group["rules"]]
    assert {rule["health"] for rule in rules} == {"ok"}


def test_the_metrics_pass_promtool(desk, installed):
    _, text = get(desk.worker.url + "/metrics")
    assert "\ntailwatch_kupiec_pvalue{" in text
    subprocess.run([installed("promtool"), "check", "metrics"], input=text, text=True, check=True)


@pytest.mark.parametrize("name", ["worker", "webhook"])
def test_the_compose_files_health_check_passes_on_the_real_server(desk, name):
    _, python, flag, script = load(ROOT / "docker-compose.yml")["services"][name]["healthcheck"]["test"]
    script, count = re.subn(r"127\.0\.0\.1:\d+", getattr(desk, name).address, script)
    assert (python, count) == ("python", 1)
    subprocess.run([sys.executable, flag, script], env={}, check=True)


def test_series_leave_a_worker_with_their_partitions(desk):
    """This comes late, because Prometheus does not scrape the second worker."""

    def held(worker):
        text = get(worker.url + "/metrics")[1]
        return {int(n) for n in re.findall(r'partition="(\d+)"', text)}, set(
            re.findall(r'ticker="(\w+)"', text)
        )

    _, everything = held(desk.worker)
    workers = [desk.worker, desk.group.add_worker()]

    def shared():
        shares = [held(worker) for worker in workers]
        return all(len(partitions) == DEFAULT_PARTITIONS // 2 for partitions, _ in shares) and shares

    for partitions, tickers in eventually(shared):
        at_home = {t for t in everything if home_partition(t.encode(), DEFAULT_PARTITIONS) in partitions}
        assert set() < tickers == at_home < everything


def test_partitions_that_no_scraped_worker_owns_raise_the_rule(desk):
    """The rule is pending at once. Its unit tests show it firing two minutes later."""

    def unowned():
        alerts = ask(desk.prometheus, "alerts")["alerts"]
        return {
            alert["labels"]["topic"].removeprefix(desk.kafka.prefix): float(alert["value"])
            for alert in alerts
            if alert["labels"]["alertname"] == "TailwatchUnownedPartitions"
        }

    if len(desk.group.workers) == 1:
        desk.group.add_worker()
    eventually(lambda: unowned().get("prices") == DEFAULT_PARTITIONS // 2)
    for worker in desk.group.workers:
        worker.kill()
    eventually(lambda: unowned() == {"prices": DEFAULT_PARTITIONS, "joins": 1})
