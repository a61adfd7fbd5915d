"""Finds the workers' rejects of what a feed has sent."""

from collections.abc import Sequence

from tailwatch.core.events import Event, Reject
from tailwatch.core.inputs import UNREADABLE_FILE, ActualPnl, Message, as_rejected, encode_input, input_key
from tailwatch.core.quotes import REJECTED
from tailwatch.streams.kafka.answers import Answers
from tailwatch.streams.kafka.connection import KafkaConnection


class FeedRejects(Answers):
    """A feed's prices are too many to remember, so any reject of one of its tickers counts as its own."""

    def __init__(self, kafka: KafkaConnection) -> None:
        super().__init__(kafka, (), topics=("rejects",))
        self._orders = {None}

    def expect(self, messages: Sequence[Message]) -> None:
        """Call it before they are sent. Any thread may."""
        self._keys.update(map(input_key, messages))
        self._ids |= {as_rejected(encode_input(m)): None for m in messages if type(m) is ActualPnl}

    def take(self) -> list[Reject]:
        """Reads for a moment, and gives those that have come since the last call."""
        with self._kafka.explaining("read the workers' rejects"):
            self._read()
        rejects, self._events = self.receipt(False).rejects, {}
        return list(rejects)

    def _take(self, event: Event) -> bool:
        # The feed has itself warned of a file, and only a sample of quotes' rejects is published.
        if not isinstance(event, Reject) or event.cause == UNREADABLE_FILE or event.cause in REJECTED:
            return False
        return event.ticker in self._keys or event.input in self._ids
