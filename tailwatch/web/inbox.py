"""Where a handler submits logged inputs: to the desk under `serve`, and to the prices topic on a worker."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Protocol

from tailwatch.core.events import Answer, Reject, SettingsAction
from tailwatch.core.inputs import Message
from tailwatch.core.quotes import Quote, Taken
from tailwatch.core.settings import MonitorConfig, SettingsChange
from tailwatch.errors import TailwatchError
from tailwatch.portfolio import BookSummary
from tailwatch.queries import DeskView
from tailwatch.streams.embedded import Desk
from tailwatch.streams.kafka import Answers, KafkaConnection, Receipt, input_messages, send_settings
from tailwatch.streams.stores import Publisher

ANSWER_SECONDS = 30
MOST_WAITING = 8
"""Requests that await the workers at once. Each holds a thread and connections to Kafka."""


class Inbox(Protocol):
    @property
    def config(self) -> MonitorConfig: ...

    async def submit(self, messages: Sequence[Message], *, wait: bool = True) -> Receipt:
        """Returns once every message is durable, and with `wait` once the monitor has had time to answer.

        If it raises, some may have been taken: send them all again.
        """

    async def submit_quotes(self, quotes: Sequence[Quote | Reject]) -> Taken | None:
        """None if they have only been queued."""

    async def change_settings(self, change: SettingsChange) -> SettingsAction:
        """Returns once a view's next refresh has the change. Raises InputError if it is refused."""

    async def books(self, names: Collection[str]) -> list[BookSummary]: ...


async def carry_out(inbox: Inbox, order: Message) -> Answer:
    """The action that records the order. Raises InputError if the monitor rejects it."""
    return (await inbox.submit([order])).outcome(order)


class DeskInbox:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk

    @property
    def config(self) -> MonitorConfig:
        return self._desk.config

    async def submit(self, messages: Sequence[Message], *, wait: bool = True) -> Receipt:
        return Receipt.of(await asyncio.to_thread(self._desk.ingest, messages))

    async def submit_quotes(self, quotes: Sequence[Quote | Reject]) -> Taken | None:
        return await asyncio.to_thread(self._desk.take_quotes, quotes)

    async def change_settings(self, change: SettingsChange) -> SettingsAction:
        return await asyncio.to_thread(self._desk.change_settings, change)

    async def books(self, names: Collection[str]) -> list[BookSummary]:
        return [book for book in await asyncio.to_thread(self._desk.books) if book.book in names]


class KafkaInbox:
    def __init__(
        self,
        kafka: KafkaConnection,
        publisher: Publisher,
        view: DeskView,
        send_quotes: Callable[[Sequence[Quote | Reject]], Awaitable[None]],
    ) -> None:
        self._kafka, self._publisher, self._view, self._send_quotes = kafka, publisher, view, send_quotes
        self._turn = asyncio.Semaphore(MOST_WAITING)

    @property
    def config(self) -> MonitorConfig:
        return self._view.config

    async def submit(self, messages: Sequence[Message], *, wait: bool = True) -> Receipt:
        if not (wait and messages):
            await self._send(messages)
            return Receipt([m for m in messages if isinstance(m, Reject)], [], is_processed=not messages)
        async with self._turn:
            thread = ThreadPoolExecutor(1)
            run = partial(asyncio.get_running_loop().run_in_executor, thread)
            opening = thread.submit(Answers, self._kafka, messages)
            try:
                answers = await asyncio.wrap_future(opening)
                await self._send(messages)
                deadline, is_processed = time.monotonic() + ANSWER_SECONDS, False
                try:
                    while not is_processed and time.monotonic() < deadline:
                        is_processed = await run(answers.poll)
                except TailwatchError:
                    pass  # Kafka has the inputs, so the request has not failed
                return answers.receipt(is_processed)
            finally:
                thread.submit(lambda: opening.result().close())
                thread.shutdown(wait=False)

    async def change_settings(self, change: SettingsChange) -> SettingsAction:
        deadline = time.monotonic() + ANSWER_SECONDS
        async with self._turn:
            action = await asyncio.to_thread(send_settings, change, self._kafka, ANSWER_SECONDS)
        while (await self._view.stored_settings()).number < action.number and time.monotonic() < deadline:
            await asyncio.sleep(0.05)
        return action

    async def submit_quotes(self, quotes: Sequence[Quote | Reject]) -> Taken | None:
        await self._send_quotes(quotes)
        return None

    async def _send(self, messages: Sequence[Message]) -> None:
        batches = await asyncio.to_thread(lambda: self._publisher.pack(input_messages(messages)))
        try:
            await self._publisher.publish(batches)
        except TailwatchError as error:
            cause = f"{error} {self._kafka.login_trouble}".strip()
            raise TailwatchError(f"{cause} Some may have arrived; send them all again.") from None

    async def books(self, names: Collection[str]) -> list[BookSummary]:
        rows = (await self._view.refresh()).books
        return [row.summary for name, row in rows.items() if name in names]
