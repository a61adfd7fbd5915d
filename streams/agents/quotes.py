"""Quotes on a worker: from the quotes topic to the tickers, and from the intraday topic to the books.

Every worker reads both topics whole, in no group, and gives each partition that it serves its own part. So
a producer may use any key, and no rebalance waits for quotes. Only an alert is committed: it waits in its
step, and the partition is woken to take it through the commit protocol.
"""

import asyncio
import datetime as dt
import math
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import aclosing, suppress
from typing import Any, TypeVar

import msgspec

from tailwatch.core.events import Reject, encode, key_of
from tailwatch.core.inputs import MAX_TICKER_LENGTH
from tailwatch.core.intraday import Provisional, decode_intraday
from tailwatch.core.quotes import Quote, decode_quotes
from tailwatch.core.topics import INTRADAY, LIVE_TOPICS, PRICES, QUOTES
from tailwatch.errors import TailwatchError, describe_crash
from tailwatch.queries import IntradayBoard
from tailwatch.streams.agents.consumer import StageConsumer, side_by_side
from tailwatch.streams.agents.live_settings import MonitorStep
from tailwatch.streams.agents.partition import Batch
from tailwatch.streams.agents.publisher import KafkaPublisher
from tailwatch.streams.agents.retry import Retrier
from tailwatch.streams.agents.stages import JoinsStep
from tailwatch.streams.budget import Budget
from tailwatch.streams.kafka import (
    BROKER_TIME,
    READ,
    WRITE,
    KafkaConnection,
    KafkaRecord,
    OutboxMessage,
    TopicLayout,
    ensure_topics,
    home_partition,
    input_messages,
    quote_messages,
)
from tailwatch.streams.metrics import Metrics
from tailwatch.streams.stores import TopicReader

RETRY_SECONDS, SAY_EVERY = 60, 600
POLL_SECONDS, GATHER_SECONDS = 0.25, 0.002
"""A read costs about as much as 300 quotes, so they may gather for a moment between two."""
ROUND_SECONDS, FIGURES_A_ROUND = 0.05, 150
"""Figures are published in rounds, so their cost does not grow with the rate of quotes."""
SHORTEST_REST, LONGEST_REST, REST_OVER_WORK = 0.25, 2.0, 30
"""While closes wait, quotes rest between reads for a multiple of their work. They never stop altogether."""
SHARE_FOR_BOOKS = SHARE_FOR_TONIGHT = 0.1
RECENT_RECORDS, RECENT_BYTES = 100_000, 16 << 20
"""A partition that has just been loaded is given the latest quotes again, up to both limits."""
CLOSES_EVERY = 5.0

T = TypeVar("T")
Values = Sequence[bytes | None]


class WorkerQuotes:
    """Nothing that goes wrong here stops closes. `off` says why quotes are off, if they are."""

    def __init__(
        self,
        kafka: KafkaConnection,
        monitor: StageConsumer[MonitorStep],
        joins: StageConsumer[JoinsStep],
        metrics: Metrics,
        say: Callable[[str], None],
    ) -> None:
        self._kafka, self._monitor, self._joins = kafka, monitor, joins
        self._metrics, self._say = metrics, say
        self.board = IntradayBoard()
        self.off: str | None = None
        self._topics: dict[str, TopicLayout] = {PRICES: monitor.log.topic}
        self._publisher = KafkaPublisher(kafka, self._topics)
        self._retry = Retrier(lambda line: say(f"Quotes: {line}")).retry  # its own, so /readyz is unmoved
        self._monitors: dict[int, MonitorStep] = {}
        self._portfolios: dict[int, JoinsStep] = {}
        self._recent: deque[tuple[int, Values]] = deque()
        self._recent_records = self._recent_bytes = 0
        self._stamped: deque[OutboxMessage] = deque(maxlen=RECENT_RECORDS)
        self._for_books, self._for_tonight = Budget(SHARE_FOR_BOOKS), Budget(SHARE_FOR_TONIGHT)
        self._said_at: dict[str, float] = {}
        monitor.on_published = self._note_stamped_prices
        self._open_topics()

    async def run(self) -> None:
        """Never returns. While quotes are off it tries again, so that new rights need no restart."""
        while True:
            if not self.off:
                try:
                    await self._run_all()
                except Exception as error:
                    self._set_off(str(error) if isinstance(error, TailwatchError) else _crash(error))
            await asyncio.sleep(RETRY_SECONDS)
            await asyncio.to_thread(self._open_topics)

    async def send(self, quotes: Sequence[Quote | Reject]) -> None:
        """Puts them on the topic, for whichever workers have their tickers."""
        if self.off:
            raise TailwatchError(self.off)
        batches = await asyncio.to_thread(lambda: self._publisher.pack(quote_messages(quotes)))
        await self._publisher.publish(batches)

    async def close(self) -> None:
        await self._publisher.close()

    async def _run_all(self) -> None:
        """The books have rounds of their own, since theirs may wait long for a day's figures at the close."""
        quotes, figures = (TopicReader(self._kafka, self._topics[topic]) for topic in (QUOTES, INTRADAY))
        async with aclosing(quotes), aclosing(figures):
            reading = self._read_quotes(quotes), self._read_figures(figures)
            rounds = self._publish(self._tickers_figures, quotes), self._publish(self._books_figures, figures)
            await side_by_side([*reading, *rounds])

    def _open_topics(self) -> None:
        rights = dict.fromkeys(LIVE_TOPICS, READ + WRITE)
        try:
            self._topics |= ensure_topics(self._kafka, self._topics[PRICES].partitions, None, rights)
        except TailwatchError as error:
            self._set_off(str(error))
        else:
            self._set_off(None)

    def _set_off(self, cause: str | None) -> None:
        off = cause and f"Quotes are off, and closes go on. {cause}"
        if off != self.off:
            self._say(off or "Quotes are on.")
        self.off = off
        self._metrics.quotes.set_enabled(not off)

    async def _read_quotes(self, reader: TopicReader) -> None:
        await self._retry(lambda: self._read_recent(reader))
        closes_due_at = 0.0
        while True:
            await self._follow_partitions()
            await self._take(await self._retry(lambda: reader.poll(POLL_SECONDS)))
            await asyncio.sleep(0 if reader.has_more else GATHER_SECONDS)
            if time.monotonic() >= closes_due_at:
                await self._retry(lambda: self._send_closes(reader))
                closes_due_at = time.monotonic() + CLOSES_EVERY

    async def _read_recent(self, reader: TopicReader) -> None:
        self._monitors, self._recent, self._recent_records, self._recent_bytes = {}, deque(), 0, 0
        await reader.start_near_end(RECENT_RECORDS)
        async for records in reader.read():
            self._remember([record.value for record in records])

    async def _follow_partitions(self) -> None:
        """Their figures wait until they have had all the recent quotes, so that none goes back in time."""
        current = self._monitor.current_steps()
        self._monitors = {n: step for n, step in self._monitors.items() if current.get(n) is step}
        if new := {n: step for n, step in current.items() if n not in self._monitors}:
            for _, values in self._recent:
                await self._in_thread(self._route, values, new)
            self._monitors = current
            _wake(self._monitor, {n: step.monitor for n, step in new.items()})

    async def _take(self, records: Sequence[KafkaRecord]) -> None:
        oldest = records[0].timestamp if records and records[0].timestamp_type == BROKER_TIME else None
        self._metrics.quotes.set_delay(max(0.0, time.time() - oldest / 1000) if oldest else 0.0)
        if records:
            self._remember(values := [record.value for record in records])
            start = time.perf_counter()
            self._metrics.quotes.count(await self._in_thread(self._route, values, self._monitors) or {})
            _wake(self._monitor, {n: step.monitor for n, step in self._monitors.items()})
            rest = REST_OVER_WORK * (time.perf_counter() - start)
            await _wait_while(self._closes_wait, min(max(rest, SHORTEST_REST), LONGEST_REST))

    def _route(self, values: Values, monitors: Mapping[int, MonitorStep]) -> Counter[str]:
        partitions, now = self._topics[PRICES].partitions, _now()
        homes: dict[int, list[Quote | Reject]] = defaultdict(list)
        for quote in decode_quotes(values):
            homes[home_partition((quote.ticker or "")[:MAX_TICKER_LENGTH].encode(), partitions)].append(quote)
        counts = Counter[str]()
        for number in homes.keys() & monitors.keys():
            counts.update(monitors[number].monitor.intraday.take(homes[number], now).counts)
        return counts

    def _remember(self, values: Values) -> None:
        self._recent.append((size := sum(map(len, filter(None, values))), values))
        self._recent_records += len(values)
        self._recent_bytes += size
        while self._recent_records > RECENT_RECORDS or self._recent_bytes > RECENT_BYTES:
            size, values = self._recent.popleft()
            self._recent_records -= len(values)
            self._recent_bytes -= size

    async def _send_closes(self, reader: TopicReader) -> None:
        """A session's last quote is known only as of a time up to which the topic has been read."""
        monitors = [step.monitor for step in self._monitors.values()]
        if not any(monitor.config.quote_closes for monitor in monitors):
            return
        asked = _now()
        async for records in reader.read():
            await self._take(records)
        closes = await self._in_thread(lambda: [c for m in monitors for c in m.intraday.closes_due(asked)])
        await self._send(input_messages(closes or ()))

    async def _read_figures(self, reader: TopicReader) -> None:
        await self._retry(lambda: self._read_recent_figures(reader))
        while True:
            records = await self._retry(lambda: reader.poll(POLL_SECONDS))
            before, self._portfolios = self._portfolios, self._joins.current_steps()
            new = [step for n, step in self._portfolios.items() if before.get(n) is not step]
            if records or new:
                await self._in_thread(self._take_figures, records, new)
                await _wait_while(self._closes_wait, SHORTEST_REST)

    async def _read_recent_figures(self, reader: TopicReader) -> None:
        """Books get none until the end, or they would see one ticker's morning beside another's noon."""
        self._portfolios = {}
        await reader.start_near_end(RECENT_RECORDS)
        async for records in reader.read():
            await self._in_thread(self._take_figures, records, [])

    def _take_figures(self, records: Iterable[KafkaRecord], new: list[JoinsStep]) -> None:
        figures: list[Provisional] = []
        for record in records:
            with suppress(msgspec.DecodeError, UnicodeDecodeError, RecursionError):  # anyone can write there
                figures.append(decode_intraday(record.value or b""))
        self.board.add(figures)
        for step in self._portfolios.values():
            step.portfolio.intraday.take(self.board.ranked(False) if step in new else figures)

    async def _publish(self, figures: Callable[[], list[OutboxMessage]], source: TopicReader) -> None:
        while True:
            await asyncio.sleep(ROUND_SECONDS)
            await _wait_while(lambda: self._closes_wait() or source.has_more, LONGEST_REST)
            if self._recent or self._stamped or self.board.version:
                messages = await self._in_thread(figures) or []
                _wake(self._joins, {n: step.portfolio for n, step in self._portfolios.items()})
                stamped = [self._stamped.popleft() for _ in range(len(self._stamped))]
                await self._send(messages + stamped)

    def _tickers_figures(self) -> list[OutboxMessage]:
        steps = list(self._monitors.values())
        most = FIGURES_A_ROUND // max(len(steps), 1) + 1
        return _messages(figure for step in steps for figure in step.monitor.intraday.figures(_now(), most))

    def _books_figures(self) -> list[OutboxMessage]:
        stages = [step.portfolio.intraday for step in self._portfolios.values()]
        figures: list[Provisional] = []

        def revalue() -> bool:
            figures.extend(figure for books in stages for figure in books.figures(_now()))
            return False

        self._for_books.spend(revalue)
        self._for_tonight.spend(lambda: any([books.simulate_next() for books in stages]))  # noqa: C419
        return _messages(figures)

    def _note_stamped_prices(self, batch: Batch) -> None:
        """The monitor takes a price that is stamped inside an open session for a quote."""
        if not (stamped := [event for event in batch.events if event.topic == QUOTES]):
            return
        self._stamped.extend(() if self.off else _messages(stamped))
        self._say_seldom(
            "stamped",
            f"A price of {stamped[0].ticker} is stamped inside an open session, so it is a quote "
            f"and no close. {self.off or 'Send a close with only its date, or after the session.'}",
        )

    def _say_seldom(self, subject: str, message: str) -> None:
        if time.monotonic() - self._said_at.get(subject, -math.inf) >= SAY_EVERY:
            self._said_at[subject] = time.monotonic()
            self._say(message)

    async def _send(self, messages: Sequence[OutboxMessage]) -> None:
        if batches := self._publisher.pack(messages):
            await self._retry(lambda: self._publisher.publish(batches))

    def _closes_wait(self) -> bool:
        return self._monitor.is_busy or self._joins.is_busy

    async def _in_thread(self, work: Callable[..., T], *arguments: Any) -> T | None:
        """It may have to wait for a step. A crash costs only these quotes."""
        try:
            return await asyncio.to_thread(work, *arguments)
        except Exception as error:
            self._metrics.quotes.count({"crashed": 1})
            self._say_seldom("crash", f"Some quotes were skipped. {_crash(error)}")
            return None


async def _wait_while(condition: Callable[[], bool], longest: float) -> None:
    deadline = time.monotonic() + longest
    while condition() and time.monotonic() < deadline:
        await asyncio.sleep(0.005)


def _wake(consumer: StageConsumer[Any], stages: Mapping[int, Any]) -> None:
    for number, stage in stages.items():
        if stage.intraday.has_news:
            consumer.wake(number)


def _messages(events: Iterable[Any]) -> list[OutboxMessage]:
    return [OutboxMessage(event.topic, key_of(event), encode(event)) for event in events]


def _crash(error: Exception) -> str:
    return f"They met a fault in tailwatch: {describe_crash(error)}."


def _now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)
