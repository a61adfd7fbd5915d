import datetime as dt
import json
import subprocess
import time
from contextlib import closing

import pytest
from kafka import KafkaAdminClient
from kafka.record import MemoryRecords

from tailwatch.core.inputs import Price, encode_input
from tailwatch.deploy.local.service import free_port
from tailwatch.streams.kafka import KafkaSink

TICKERS = ["BBCA.JK", "^GSPC", "EUR/USD", "日経", "A", "AB", "ABC", "ABCD"]


@pytest.fixture
def price_file(tmp_path):
    rows = [f"{ticker},2024-01-{day:02},{100 + day}.5" for day in range(2, 6) for ticker in TICKERS]
    path = tmp_path / "prices.csv"
    path.write_text("\n".join(["ticker,date,close", *rows]), encoding="utf-8")
    return path


def test_tail_prints_what_feed_sent_in_each_tickers_order(cli, kafka_flags, price_file):
    assert cli("feed", price_file, *kafka_flags).status == 0

    read = cli("tail", "prices", *kafka_flags, "--from-start", "--json", "--idle-exit", 0)

    events = [json.loads(line) for line in read.out.splitlines()]
    for ticker in TICKERS:
        assert [e["close"] for e in events if e["ticker"] == ticker] == [102.5, 103.5, 104.5, 105.5]
    assert cli("tail", "prices", *kafka_flags, "--idle-exit", 0) == (0, "", "")
    readable = cli("tail", "prices", *kafka_flags, "--from-start", "--idle-exit", 0).out
    assert "ticker=BBCA.JK date=2024-01-02 close=102.5\n" in readable


def test_feed_puts_each_ticker_where_another_murmur2_client_does(cli, kafka_flags, price_file, kcat):
    cli("feed", price_file, *kafka_flags, "--partitions", 7)
    keyed = "".join(f"{ticker}|from kcat\n" for ticker in TICKERS)
    kcat("prices", "-P", "-K|", "-Xpartitioner=murmur2", input=keyed.encode())

    places = kcat("prices", "-C", "-e", "-f", r"%k %p\n")

    assert len(places) == 5 * len(TICKERS)
    assert len(set(places)) == len(TICKERS)


def test_prices_reach_the_disk_compressed_and_numbered_and_other_clients_read_them(kafka, kafka_server, kcat):
    prices = [Price("A", dt.date(2024, 1, 2), 1 + number) for number in range(15_000)]
    with KafkaSink(kafka, partitions=1) as sink:
        sink.deliver(prices)

    assert kcat("prices", "-C", "-e", "-Xcheck.crcs=true") == list(map(encode_input, prices))
    (segment,) = (kafka_server.folder / "data" / f"{kafka.prefix}prices-0").glob("*.log")
    first, second = iter(MemoryRecords(segment.read_bytes()).next_batch, None)
    assert first.compression_type == second.compression_type == first.CODEC_GZIP
    # By these the broker knows a batch that is sent again.
    assert first.producer_id == second.producer_id >= 0
    assert (first.base_sequence, second.base_sequence) == (0, second.base_offset)


def test_tail_shows_stray_bytes_as_text(cli, kafka_flags, price_file, kcat):
    cli("feed", price_file, *kafka_flags)
    kcat("alerts", "-P", input=b"\x1b[2J\xff\n")
    tail = ["tail", "alerts", *kafka_flags, "--from-start", "--idle-exit", 0]

    assert cli(*tail).out == "\\x1b[2J\\xff\n"
    assert json.loads(cli(*tail, "--json").out) == "\x1b[2J\\xff"


def test_tail_names_a_missing_topic(cli, kafka, kafka_flags):
    absent = cli("tail", "alerts", *kafka_flags)
    assert absent.status == 1
    assert f"no topic {kafka.prefix}alerts" in absent.err
    assert cli("tail", "alarms", *kafka_flags).status == 2


def test_an_unreachable_broker_gives_one_line(cli, price_file):
    broker = f"127.0.0.1:{free_port()}"
    for command in (["feed", price_file], ["tail", "alerts"]):
        status, out, err = cli(*command, "--broker", broker)
        assert (status, out, err.count("\n")) == (1, "", 1)
        assert f"Cannot reach Kafka at {broker}: Connection refused" in err


def test_a_folder_is_sent_once_to_each_topic(cli, kafka, kafka_flags, price_file, tmp_path):
    feed = ["feed", price_file.parent, "--once", "--settle", 0.01, "--data", tmp_path / "data"]
    price_file.write_text("ticker,date,close\nA,2024-01-02,5\n")

    assert cli(*feed, *kafka_flags).out.startswith("Sent 1 prices")
    assert cli(*feed, *kafka_flags).out.startswith("Sent 0 prices")
    with closing(kafka.open(KafkaAdminClient)) as admin:
        admin.delete_topics([f"{kafka.prefix}prices"])
        while f"{kafka.prefix}prices" in admin.list_topics():
            time.sleep(0.05)
    assert cli(*feed, *kafka_flags).out.startswith("Sent 1 prices")


def test_feed_fails_when_the_broker_refuses_the_prices(cli, kafka, kafka_flags, price_file):
    topic = {"num_partitions": 1, "configs": {"max.message.bytes": "70"}}
    with closing(kafka.open(KafkaAdminClient)) as admin:
        admin.create_topics({f"{kafka.prefix}prices": topic})
    price_file.write_text("ticker,date,close\nA,2024-01-02,5\n")

    status, out, err = cli("feed", price_file, *kafka_flags)

    assert (status, out) == (1, "")
    assert "Could not deliver every price" in err


def test_an_interrupted_file_is_not_reported_as_sent(program, kafka_flags, price_file):
    price_file.write_text("date,close\n2024-01-02,5\n2024-01-03,\n2024-01-04,6\n")
    command = [*program, "feed", price_file, "--pace", "0.001", *kafka_flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as feed:
        assert "skipped 1 row" in feed.stderr.readline()
        feed.terminate()
        assert (feed.stdout.read(), feed.wait()) == ("", 1)
        assert "Stopped after" in feed.stderr.read()
