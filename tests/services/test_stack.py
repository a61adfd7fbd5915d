"""`tailwatch stack` as a user runs it, from prices on Kafka to figures in Prometheus."""

import json
import re
import signal
import socket
import subprocess
from contextlib import contextmanager
from urllib.parse import urlencode

import psutil
import pytest

import tailwatch
from tailwatch.deploy.local.service import free_port
from tailwatch.deploy.programs import kafka_jars
from tailwatch.files import ReadOptions, read_prices
from tests.services.waiting import eventually
from tests.services.workers import get

SERVICES = ("kafka", "kafka-controller", "redis", "prometheus", "alertmanager")
PORT_FLAGS = ("--port", *(f"--{service}-port" for service in SERVICES))
FREE_PORTS = [word for flag in PORT_FLAGS for word in (flag, "0")]


@pytest.fixture(autouse=True)
def needs_every_service(installed):
    if not kafka_jars().is_dir():
        pytest.skip("Kafka is not installed")
    for name in ("redis-server", "prometheus", "alertmanager"):
        installed(name)


def listening(pid):
    """The addresses that a process and its descendants have bound."""
    parent = psutil.Process(pid)
    sockets = [each for process in (parent, *parent.children(True)) for each in process.net_connections()]
    return {tuple(each.laddr) for each in sockets if not each.raddr}


@contextmanager
def stack(program, folder, stop_signal, ports=None):
    flags = [f"{flag}={port}" for flag, port in zip(PORT_FLAGS, ports, strict=True)] if ports else FREE_PORTS
    command = [*program, "stack", "--data", folder, "--model", "aparch-t", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            printed = ""
            while "Ready." not in printed:
                printed += (line := process.stdout.readline())
                assert line, "the stack ended before it was ready"
            addresses = dict(re.findall(r"^(\w+) +(\S+:\d+)$", printed, re.MULTILINE))
            assert list(addresses) == ["Kafka", "Redis", "Worker", "Prometheus", "Alertmanager"]
            if ports:
                assert listening(process.pid) == {("127.0.0.1", port) for port in ports}
            yield addresses
            process.send_signal(stop_signal)
            assert process.wait(240) == 0
        finally:
            process.kill()
    for address in addresses.values():
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.1", int(address.rpartition(":")[2])))


def query(addresses, expression):
    _, text = get(f"{addresses['Prometheus']}/api/v1/query?{urlencode({'query': expression})}")
    return [float(series["value"][1]) for series in json.loads(text)["data"]["result"]]


def test_prometheus_scrapes_replays_p_values_and_a_second_run_reopens_the_data(
    cli, program, installed, market_data, tmp_path
):
    file = market_data / "papers" / "JKSE.csv"
    prices = read_prices([file], ReadOptions()).prices
    checks = tailwatch.replay(prices, model="aparch-t").checks
    last = checks[checks["level"] == 0.99].iloc[-1]
    expected = {
        'tailwatch_kupiec_pvalue{level="0.99"}': last["kupiec_p_value"],
        'tailwatch_christoffersen_pvalue{level="0.99",test="conditional_coverage"}': last[
            "conditional_coverage_p_value"
        ],
        'tailwatch_christoffersen_pvalue{level="0.99",test="independence"}': last["independence_p_value"],
    }

    with stack(program, tmp_path, signal.SIGINT) as addresses:
        assert cli("feed", file, "--broker", addresses["Kafka"]).status == 0
        eventually(lambda: query(addresses, "tailwatch_prices_total") == [len(prices)])
        for expression, p_value in expected.items():
            assert query(addresses, expression) == [p_value]
        (violations,) = query(addresses, 'tailwatch_violations_total{level="0.99"}')
        (forecasts,) = query(addresses, "tailwatch_forecasts_total")
        print(f"{violations:.0f} violations of {forecasts:.0f} forecasts")
        assert 0.005 < violations / forecasts < 0.025
        metrics = get(addresses["Worker"] + "/metrics")[1]
        subprocess.run([installed("promtool"), "check", "metrics"], input=metrics, text=True, check=True)
        alertmanager = addresses["Alertmanager"]
        eventually(lambda: alertmanager in get(addresses["Prometheus"] + "/api/v1/alertmanagers")[1])

        second = subprocess.run(
            [*program, "stack", "--data", tmp_path, *FREE_PORTS], capture_output=True, text=True
        )
        assert (second.returncode, "Another stack uses" in second.stderr) == (1, True)

    with stack(program, tmp_path, signal.SIGTERM, [free_port() for _ in PORT_FLAGS]) as addresses:
        metrics = get(addresses["Worker"] + "/metrics")[1]
        assert "\ntailwatch_prices_total 0.0\n" in metrics
        assert f" {last['kupiec_p_value']}\n" in metrics
        kept = cli("tail", "prices", "--broker", addresses["Kafka"], "--from-start", "--idle-exit", 0).out
        assert kept.count("\n") == len(prices)


@pytest.mark.parametrize(
    ("flag", "name"), [("--prometheus-port", "Prometheus"), ("--kafka-controller-port", "Kafka")]
)
def test_a_busy_port_gives_one_line_before_anything_starts(program, tmp_path, flag, name):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        command = [*program, "stack", "--data", tmp_path, *FREE_PORTS, flag, port]
        refused = subprocess.run(command, capture_output=True, text=True)
    assert (refused.returncode, refused.stderr.count("\n")) == (1, 1)
    assert f"{name} cannot listen on 127.0.0.1:{port}" in refused.stderr
    assert not (tmp_path / "kafka").exists()
