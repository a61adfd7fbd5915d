"""Follows the log of alerts, and runs a loop of its own for each target, so that none waits for another.

A bookmark is stored only after its message has been taken. So a crash between the two repeats that message,
and nothing loses one.
"""

import asyncio
import datetime as dt
import threading
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import asynccontextmanager, contextmanager, suppress

from tailwatch.errors import TailwatchError, describe_crash
from tailwatch.queries import DeskSnapshot
from tailwatch.streams.metrics import NotificationMetrics
from tailwatch.streams.notify.backlog import Backlog, Bulletin
from tailwatch.streams.notify.feed import AlertFeed, Bookmark
from tailwatch.streams.notify.sending import DeliveryError, Notification, send
from tailwatch.streams.notify.targets import Target

POLL_SECONDS = 1.0
MOST_WAITS = 12
"""A desk that never pauses has its message after so many of the target's waits."""
LONGEST_RETRY_SECONDS = 60
SEND_SECONDS = 60
STOP_SECONDS = 5
_EVERY_TARGET = "*"


class Notifier:
    def __init__(
        self,
        targets: Sequence[Target],
        feed: AlertFeed,
        read_desk: Callable[[], Awaitable[DeskSnapshot]],
        compose: Callable[[Bulletin], Notification],
        metrics: NotificationMetrics,
        say: Callable[[str], None],
    ) -> None:
        self._targets, self._feed, self._read_desk, self._compose = targets, feed, read_desk, compose
        self._metrics, self._say = metrics, say
        self._poll_seconds = min(POLL_SECONDS, *(target.wait / 2 for target in targets))
        self._troubles: dict[tuple[str, str], str] = {}
        self._is_stopping = False
        self._term_is_over = asyncio.Event()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Enter it before the first price is taken. On leaving, a message on its way has time to arrive."""
        start = await self._feed.start()
        self._show_troubles()
        task = asyncio.create_task(self._run(start))
        try:
            yield
        finally:
            self._is_stopping = True
            self._term_is_over.set()
            await asyncio.wait([task], timeout=STOP_SECONDS)
            task.cancel()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._feed.aclose(), STOP_SECONDS)

    async def _run(self, start: dict[int, int]) -> None:
        while not self._is_stopping:
            self._term_is_over.clear()
            backlogs = []
            with self._reporting(_EVERY_TARGET, "start"):
                if (term := await self._feed.term()) is not None:
                    backlogs = await self._load(start)
            if backlogs and term is not None:
                await self._serve_term(term, backlogs)
            else:
                await self._pause(POLL_SECONDS)

    async def _load(self, start: dict[int, int]) -> list[Backlog]:
        stored = await self._feed.load([target.label for target in self._targets])
        bookmarks = {label: Bookmark.decode(data, label) for label, data in stored.items()}
        ends = await self._feed.ends()
        for label in (target.label for target in self._targets):
            known = bookmarks.get(label)
            bookmarks[label] = known.within(start, ends) if known else Bookmark(start)
            if bookmarks[label] != known:
                await self._feed.save(label, bookmarks[label].encode())
        await self._feed.rewind({n: min(b.offsets.get(n, 0) for b in bookmarks.values()) for n in ends})
        return [Backlog(target, bookmarks[target.label]) for target in self._targets]

    async def _serve_term(self, term: int, backlogs: list[Backlog]) -> None:
        async def keep_term() -> None:
            while await self._pause(POLL_SECONDS):
                with self._reporting(_EVERY_TARGET, "term"):
                    await self._confirm(term)

        async def follow() -> None:
            while await self._pause(self._poll_seconds):
                with self._reporting(_EVERY_TARGET, "read"):
                    async for logged in self._feed.read():
                        for backlog in backlogs:
                            backlog.add(logged)

        chores = [asyncio.create_task(chore()) for chore in (keep_term, follow)]
        try:
            await asyncio.gather(*(self._serve_target(term, backlog) for backlog in backlogs))
        finally:
            for task in chores:
                task.cancel()
            await asyncio.wait(chores)
            self._troubles.clear()
            self._show_troubles()
            for target in self._targets:
                self._metrics.set_waiting(target.label, 0)

    async def _serve_target(self, term: int, backlog: Backlog) -> None:
        label, wait = backlog.target.label, backlog.target.wait
        saved, last_seen, waits, pause = backlog.bookmark(), None, 0, wait
        while await self._pause(pause):
            bulletin = await self._bulletin(backlog)
            count = len(bulletin.events) + len(bulletin.still_firing)
            self._metrics.set_waiting(label, count)
            # While closes or alerts still come, more of the same fall may follow.
            is_quiet, last_seen = last_seen == (count, bulletin.desk.version), (count, bulletin.desk.version)
            waits += 1
            if not count:
                waits, pause = 0, wait
                self._troubles.pop((label, "send"), None)  # what it could not send has resolved
            elif is_quiet or waits >= MOST_WAITS:
                pause = max(wait, min(2 * pause, LONGEST_RETRY_SECONDS))
                with self._reporting(label, "send"):
                    if not await self._confirm(term):
                        return
                    await self._send(backlog.target, bulletin)
                    backlog.clear(bulletin)
                    self._metrics.set_waiting(label, 0)
                    last_seen, waits, pause = None, 0, wait
            if not backlog.events and (bookmark := backlog.bookmark()) != saved:
                with self._reporting(label, "save"):
                    await self._feed.save(label, bookmark.encode())
                    saved = bookmark

    async def _bulletin(self, backlog: Backlog) -> Bulletin:
        """If the desk cannot be read, the alerts go without its figures."""
        is_loading_history = any(logged.alert.backfill for logged in backlog.arrived)
        backlog.sort_arrivals()
        with self._reporting(backlog.target.label, "figures"):
            if backlog.events or (backlog.held and not is_loading_history):
                desk = await self._read_desk()
                return Bulletin(backlog.events, backlog.still_firing(desk, dt.datetime.now(dt.UTC)), desk)
        return Bulletin(backlog.events, (), DeskSnapshot())

    async def _send(self, target: Target, bulletin: Bulletin) -> None:
        try:
            await _on_own_thread(target, self._compose(bulletin))
        except DeliveryError as error:
            self._metrics.count(target.label, "failed")
            raise DeliveryError(f"Could not notify {target.label}: {error}.") from None
        self._metrics.count(target.label, "sent")

    async def _confirm(self, term: int) -> bool:
        if await self._feed.term() != term:
            self._term_is_over.set()
        return not self._term_is_over.is_set()

    async def _pause(self, seconds: float) -> bool:
        """False once the term is over."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._term_is_over.wait()
        return not self._term_is_over.is_set()

    @contextmanager
    def _reporting(self, label: str, step: str) -> Iterator[None]:
        """No failure here may stop the monitor. Each is logged once, and shown until that step works."""
        try:
            yield
        except Exception as error:
            is_known = isinstance(error, TailwatchError)
            cause = str(error) if is_known else f"The notifier failed: {describe_crash(error)}."
            if cause not in self._troubles.values():
                self._say(f"{cause} The notifier tries again, and loses no alert.")
            self._troubles[label, step] = cause
        else:
            if self._troubles.pop((label, step), None) and step == "send":
                self._say(f"{label} takes notifications again.")
        self._show_troubles()

    def _show_troubles(self) -> None:
        troubled = {label for label, _ in self._troubles}
        for target in self._targets:
            self._metrics.set_failing(target.label, not troubled.isdisjoint((target.label, _EVERY_TARGET)))


async def _on_own_thread(target: Target, notification: Notification) -> None:
    """A pool's thread would be one fewer for prices, and a hung one would keep the process from ending."""
    outcome: Future[None] = Future()
    outcome.set_running_or_notify_cancel()

    def work() -> None:
        try:
            send(target.service, notification)
            outcome.set_result(None)
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    try:
        await asyncio.wait_for(asyncio.wrap_future(outcome), SEND_SECONDS)
    except TimeoutError:
        raise DeliveryError(f"it had not answered after {SEND_SECONDS} seconds") from None
