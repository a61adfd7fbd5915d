"""Quotes on one worker: their rate beside a Faust agent, the time to an alert, closes in a flood, memory."""

import asyncio
import datetime as dt
import re
import statistics
import time
from contextlib import asynccontextmanager
from functools import partial

import msgspec
import numpy as np
from aiokafka import AIOKafkaConsumer, TopicPartition

from tailwatch.core.intraday import BREACH
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.core.topics import INTRADAY, LIVE_TOPICS, QUOTES
from tailwatch.streams.agents.consumer import SETTLE_SECONDS
from tailwatch.streams.kafka import WRITE, OutboxMessage, ensure_topics, home_partition
from tests.benchmarks.measuring import (
    RATIO_COLUMNS,
    duration,
    options,
    ratio_row,
    resident_bytes,
    row,
    spread,
    table,
    verdict,
)
from tests.benchmarks.rig import PARTITIONS, starting_rig
from tests.benchmarks.series import Market, name_of
from tests.benchmarks.throughput import LATENCY_SECONDS, SEND_EVERY, a_second, latencies, launch_peer
from tests.services.workers import get

PEER = "quotes"
CRASH = 0.85
WARM_UPS = 2
LEAST_BYTES = 8
"""To keep anything of each quote would take a pointer at least."""


class Quotes:
    """Makes quotes. `spare` tickers get no closes, and each can crash once to raise an alert."""

    def __init__(self, market, tickers, spare):
        self._market, self.tickers, self._clock = market, tickers, 0
        self._spare = list(range(tickers, tickers + spare))
        self._random = np.random.default_rng(1)

    def _time(self, day):
        self._clock += 1
        midnight = dt.datetime.combine(self._market.price(0, day).date, dt.time(), dt.UTC)
        return (midnight + dt.timedelta(seconds=self._clock)).isoformat()

    def calm(self, day, rounds, topic=QUOTES, numbers=None):
        """Every ticker in turn, a tenth of a percent from its last close."""
        last, messages = [self._market.price(n, day - 1) for n in numbers or range(self.tickers)], []
        for _ in range(rounds):
            at, moves = self._time(day), self._random.normal(1, 0.001, len(last)).tolist()
            messages += [
                _message(topic, each.ticker, at, each.close * move)
                for each, move in zip(last, moves, strict=True)
            ]
        return messages

    def crash(self, partition=None):
        """Two quotes, since one jump is screened."""
        homes = (
            n for n in self._spare if partition in (None, home_partition(name_of(n).encode(), PARTITIONS))
        )
        self._spare.remove(number := next(homes))
        last = self._market.price(number, -1)
        return [_message(QUOTES, last.ticker, self._time(0), last.close * CRASH) for _ in range(2)]


def _message(topic, ticker, at, price):
    return OutboxMessage(topic, ticker, f'{{"ticker":"{ticker}","time":"{at}","price":{price:.4f}}}'.encode())


@asynccontextmanager
async def breaches(rig):
    """Gives a function that waits for these tickers' alerts, and says when each was read."""
    partitions = [TopicPartition(rig.topics["alerts"].name, number) for number in range(PARTITIONS)]
    async with AIOKafkaConsumer(bootstrap_servers=rig.kafka.broker, fetch_max_wait_ms=25) as consumer:
        consumer.assign(partitions)
        for partition, end in (await consumer.end_offsets(partitions)).items():
            consumer.seek(partition, end)

        async def wait_for(tickers):
            seen = {}

            async def receive():
                for records in (await consumer.getmany(timeout_ms=1000)).values():
                    now, alerts = time.perf_counter(), (msgspec.json.decode(each.value) for each in records)
                    seen.update({a["ticker"]: now for a in alerts if a["name"] == BREACH})
                return seen.keys() >= tickers

            await rig.until(receive, 0)
            return seen

        yield wait_for


async def flood(rig, quotes, messages, meanwhile=None):
    """The seconds until the alerts that end each partition's part, and what `meanwhile` gave."""
    last = [each for number in range(PARTITIONS) for each in quotes.crash(number)]
    batches = rig.publisher.pack([*messages, *last])
    async with breaches(rig) as wait_for:
        start = time.perf_counter()
        await rig.publisher.publish(batches)
        waiting = asyncio.create_task(wait_for({each.key for each in last}))
        result = meanwhile and await meanwhile()
        if meanwhile and waiting.done():
            raise RuntimeError("The flood ended before the closes did.")
        return max((await waiting).values()) - start, result


async def alert_latencies(rig, quotes, day, rate, seconds):
    """Every fourth sending has a crash. From when its quotes were due until a consumer has the alert."""
    each_time, sendings = max(1, round(rate * SEND_EVERY)), int(seconds / SEND_EVERY)
    calm = quotes.calm(day, each_time * sendings // quotes.tickers + 1)
    crashes = [quotes.crash() if number % 4 == 0 else [] for number in range(sendings)]
    async with breaches(rig) as wait_for:
        start = time.perf_counter()
        due = {crash[0].key: start + n * SEND_EVERY for n, crash in enumerate(crashes) if crash}

        async def send():
            sent = 0
            while sent < sendings:
                await asyncio.sleep(max(0, start + sent * SEND_EVERY - time.perf_counter()))
                first, sent = sent, int((time.perf_counter() - start) / SEND_EVERY) + 1
                falls = [each for crash in crashes[first:sent] for each in crash]
                await rig.publisher.publish(
                    rig.publisher.pack(calm[first * each_time : sent * each_time] + falls)
                )

        _, seen = await asyncio.gather(send(), wait_for(due.keys()))
    return [seen[ticker] - at for ticker, at in due.items()]


async def figures_are_out(rig):
    """So that the peer has the machine to itself, and memory holds every ticker's figure."""
    before = None
    while before != (before := await rig.count(INTRADAY)):
        await asyncio.sleep(0.5)


def counted(worker, outcome):
    found = re.search(rf'quotes_total{{outcome="{outcome}"}} (.*)', get(worker.url + "/metrics")[1])
    return float(found[1]) if found else 0


def percentiles(seconds):
    middle, tail = np.percentile(seconds, [50, 99])
    return f"p50 {duration(middle)}, p99 {duration(tail)}", tail


async def close_the_day(rig, closes):
    """And waits for the tick that follows closes, which would otherwise fall into what is measured next."""
    await rig.burst(closes)
    await asyncio.sleep(SETTLE_SECONDS + 2)


async def rate_and_memory(rig, quotes, worker, day, rounds, repeats):
    """Memory is claimed in steps of 10 MB, so floods go on after the race, to tell those from a leak."""
    peer, size = launch_peer(rig, PEER), quotes.tickers * rounds
    before, times, peer_times, memory = counted(worker, "taken"), [], [], []

    async def calm_flood():
        seconds, _ = await flood(rig, quotes, quotes.calm(day, rounds))
        await figures_are_out(rig)
        memory.append(resident_bytes(worker.pid))
        return seconds

    for _ in range(WARM_UPS + repeats):
        times.append(await calm_flood() / size)
        seconds = await rig.time_until(rig.publisher.pack(quotes.calm(day, 1, f"{PEER}.in")), f"{PEER}.out")
        peer_times.append(seconds / quotes.tickers)
    rig.dismiss(peer)
    for _ in range(2 * repeats):
        await calm_flood()
    sent = size * len(memory)
    if (taken := counted(worker, "taken") - before) < sent:
        raise RuntimeError(f"The worker took {taken:,.0f} of {sent:,} quotes.")
    ours, theirs = times[WARM_UPS:], peer_times[WARM_UPS:]
    table(*RATIO_COLUMNS)
    row(*ratio_row("quotes, beside a stock Faust agent that only forwards", ours, theirs, 20, a_second))

    print()
    table("figure", "measured", "target")
    first, last = memory[WARM_UPS - 1], memory[-1]
    growth = (last - first) / (sent - WARM_UPS * size)
    row(
        f"memory after {WARM_UPS * size:,} quotes, and after {sent:,}",
        f"{first / 1e6:,.0f} MB, then {last / 1e6:,.0f}: {growth:.1f} bytes a quote",
        verdict(f"under {LEAST_BYTES}", growth < LEAST_BYTES),
    )
    return statistics.median(ours)


async def closes_in_a_flood(rig, market, quotes, days, rounds):
    """Days differ in their work, so half of one day's closes come alone and the other half in the flood."""
    alone, ratios, half = [], [], quotes.tickers // 2
    for day in days:
        halves = [range(half), range(half, 2 * half)]
        quiet, busy = halves if day % 2 else reversed(halves)
        alone.append(await rig.burst([market.price(number, day) for number in quiet]))
        closes = rig.pack([market.price(number, day) for number in busy], "prices")
        messages = quotes.calm(day, rounds, numbers=busy)
        _, seconds = await flood(rig, quotes, messages, partial(rig.time_until, closes, "forecasts"))
        ratios.append(seconds / alone[-1])
        await asyncio.sleep(SETTLE_SECONDS + 2)
    work = f"{half:,} closes behind {half * rounds:,} quotes, over their time alone"
    row(work, spread(ratios, unit="×"), verdict("under 1.2×", statistics.median(ratios) < 1.2))
    return statistics.median(alone) / half


async def unreadable(rig, quotes, worker, count):
    bad = [OutboxMessage(QUOTES, str(number), b'{"price":%d}' % number) for number in range(count)]
    before = await rig.count("rejects")
    seconds, _ = await flood(rig, quotes, bad)
    published = await rig.count("rejects") - before
    outcome = f"{counted(worker, 'malformed_quote'):,.0f} counted, {published} published"
    row(f"{count:,} unreadable quotes", f"{a_second(seconds / count)}; {outcome}", "")


async def main(small):
    tickers, repeats, seconds = (2_000, 1, 2) if small else (12_000, 5, LATENCY_SECONDS)
    rounds, spare = 40, 800
    async with starting_rig() as rig:
        market = Market(MonitorConfig(model="garch-t"), repeats + 4)
        quotes = Quotes(market, tickers, spare)
        await rig.connect()
        rig.topics |= ensure_topics(rig.kafka, rights=dict.fromkeys(LIVE_TOPICS, WRITE))
        await rig.install(market, tickers + spare)
        worker = rig.launch_worker(market.config)
        worker.wait_until_ready()

        await close_the_day(rig, market.closes(tickers, 0))
        a_quote = await rate_and_memory(rig, quotes, worker, 1, rounds, repeats)
        await close_the_day(rig, market.closes(tickers, 1))
        a_close = await closes_in_a_flood(rig, market, quotes, range(2, 2 + repeats), rounds)

        rate, closes = 0.1 / a_close, market.closes(tickers, 2 + repeats)
        count = min(int(rate * seconds), tickers - 1)
        text, of_closes = percentiles(await latencies(rig, closes[:count], rate, ""))
        row(f"price to forecast at {rate:,.0f} closes a second", text, "")
        await close_the_day(rig, closes[count:])

        rate, day = 0.1 / a_quote, 3 + repeats
        await flood(rig, quotes, quotes.calm(day, 1))  # the session's opening quotes
        text, of_quotes = percentiles(await alert_latencies(rig, quotes, day, rate, seconds))
        is_met = of_quotes <= of_closes
        row(f"quote to alert at {rate:,.0f} quotes a second", text, verdict("a close's p99", is_met))
        await unreadable(rig, quotes, worker, tickers * 10)


if __name__ == "__main__":
    asyncio.run(main(options(__doc__).parse_args().small))
