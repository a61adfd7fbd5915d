"""Runs the notifier beside a server, whose page its messages link to."""

import socket
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from dataclasses import dataclass
from functools import partial
from urllib.parse import urlsplit

from tailwatch.core.topics import NOTIFIED
from tailwatch.queries import DeskView
from tailwatch.streams.kafka import READ, WRITE, KafkaConnection, ensure_topics
from tailwatch.streams.metrics import Metrics
from tailwatch.streams.notify import AlertFeed, Notifier, Target
from tailwatch.streams.stores import RedisStore
from tailwatch.web.day_so_far import breach_now
from tailwatch.web.notification_text import compose


@dataclass(frozen=True)
class Notifying:
    """With no `page_url`, links use the address that the server listens on."""

    targets: Sequence[Target]
    page_url: str | None
    say: Callable[[str], None]

    @asynccontextmanager
    async def on_worker(
        self, kafka: KafkaConnection, store: RedisStore, view: DeskView, metrics: Metrics, url: str
    ) -> AsyncIterator[None]:
        from tailwatch.streams.agents import KafkaPublisher
        from tailwatch.streams.notify import KafkaAlertFeed

        topics = ensure_topics(kafka, book_partitions=None, rights={"alerts": READ, NOTIFIED: READ + WRITE})
        publisher = KafkaPublisher(kafka, topics)  # its own, so that its failure cannot hold up events
        try:
            async with self.running(KafkaAlertFeed(kafka, topics, publisher, store), view, metrics, url):
                yield
        finally:
            await publisher.close()

    def running(
        self, feed: AlertFeed, view: DeskView, metrics: Metrics, url: str
    ) -> AbstractAsyncContextManager[None]:
        address = urlsplit(url)
        if address.hostname in ("0.0.0.0", "::"):
            url = f"http://{socket.gethostname()}:{address.port}"
        page = self.page_url or url
        self.say(f"Alerts go to {', '.join(target.label for target in self.targets)}, with links to {page}.")
        write = partial(
            compose, page_url=page, breach_now=lambda alert: breach_now(alert, view.intraday, view.config)
        )
        return Notifier(self.targets, feed, view.refresh, write, metrics.notifications, self.say).running()
