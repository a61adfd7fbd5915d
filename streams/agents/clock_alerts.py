"""Finds the firing alerts that the clock or quotes raised. A rebuild has no input that leads to them."""

import asyncio
from collections.abc import Callable, Iterable
from contextlib import aclosing

from tailwatch.core.events import Alert
from tailwatch.core.intraday import BREACH
from tailwatch.errors import TailwatchError
from tailwatch.monitor import CLOCK_ALERTS
from tailwatch.streams.stores import TopicReader, UnavailableError, alert_in


class FiringClockAlerts:
    """It reads the whole topic once, and after that only what is new."""

    def __init__(
        self, reader: TopicReader, home_of: Callable[[str], int], say: Callable[[str], None]
    ) -> None:
        self._reader, self._home_of, self._say = reader, home_of, say
        self._firing: dict[str, Alert] = {}
        self._reading = asyncio.Lock()  # both stages ask

    async def read(self) -> None:
        try:
            async with self._reading, aclosing(self._reader):
                async for records in self._reader.read():
                    self._take(record.value for record in records)
        except UnavailableError:
            raise
        except TailwatchError as error:
            self._say(f"{error} Clock alerts that fire when Redis is lost will not resolve. Check its ACLs.")

    def of_partition(self, number: int) -> tuple[Alert, ...]:
        """Those of its tickers, and every alert on lag or on a book. Each stage picks out its own."""
        return tuple(a for a in self._firing.values() if not a.ticker or self._home_of(a.ticker) == number)

    def _take(self, values: Iterable[bytes | None]) -> None:
        for alert in filter(None, map(alert_in, values)):
            if alert.state == "resolved":
                self._firing.pop(alert.key, None)
            elif alert.name in (*CLOCK_ALERTS, BREACH):
                self._firing[alert.key] = alert
