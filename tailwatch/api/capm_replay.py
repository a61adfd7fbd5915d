"""Prepares the history of some stocks and their index for the engine, so that the stocks follow the CAPM."""

import datetime as dt
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from operator import attrgetter

from msgspec.structs import replace

from tailwatch.core.events import Action, Alert, Event, Refit, Reject
from tailwatch.core.inputs import MAX_TICKER_LENGTH, ActualPnl, Deadline, Message, Price
from tailwatch.core.settings import MonitorConfig
from tailwatch.engine import Batches, replay_batches
from tailwatch.errors import InputError
from tailwatch.models import parse_spec
from tailwatch.models.capm import INDEX_MODEL, RiskFree, model_name


@dataclass(frozen=True, kw_only=True)
class CapmConfig:
    index_model: str = INDEX_MODEL
    variance: str = "conditional"
    risk_free: RiskFree = field(default_factory=RiskFree)

    def __post_init__(self) -> None:
        parse_spec(self.index_model)
        model_name(self.variance)


class CapmReplay:
    """`index` is one ticker's closes. `inputs` and `config` go to the engine, and `notes` to the user."""

    def __init__(
        self, inputs: Sequence[Message], index: Sequence[Message], config: MonitorConfig, capm: CapmConfig
    ) -> None:
        if config.challengers or config.horizon > 1:
            raise InputError("The CAPM has no challengers and no horizon. Leave them out, or the index.")
        self.notes: list[str] = []
        market = sorted((item for item in index if isinstance(item, Price)), key=attrgetter("date"))
        if len(market) < len(index):
            raise InputError("The index must be prices alone, with no commands.")
        inputs, market = self._tell_apart(inputs, market)
        closes = [item for item in inputs if isinstance(item, Price)]
        self.stocks, dates = {price.ticker for price in closes}, {price.date for price in closes}
        if not dates:
            raise InputError("There is no stock besides the index. Give a stock's prices too.")
        if dates.isdisjoint(price.date for price in market):
            raise InputError(
                f"The prices ({min(dates)} to {max(dates)}) and the index ({market[0].date} to "
                f"{market[-1].date}) have no date in common."
            )
        self.notes += capm.risk_free.shortfalls(min(dates), max(dates))
        self.index, self.inputs = market[0].ticker, list(_merged(inputs, market))
        self.config = replace(
            config,
            models=((self.index, capm.index_model),),
            limits=(),
            capm=tuple((stock, self.index) for stock in self.stocks),
            capm_variance=capm.variance,
            capm_risk_free=capm.risk_free,
            capm_only=True,
        )

    def batches(self) -> Batches:
        """As `replay_batches`. Of the index come only its refits and what bears on its forecasts."""
        for count, events in replay_batches(self.inputs, self.config):
            yield count, [event for event in events if event.ticker != self.index or _bears_on_stocks(event)]

    def _tell_apart(
        self, inputs: Sequence[Message], index: list[Price]
    ) -> tuple[Sequence[Message], list[Price]]:
        """The index may be among the prices, or only share its name with a stock."""
        names = sorted({price.ticker for price in index})
        if len(names) != 1:
            raise InputError(
                f"The index must be one series, and it has {len(names)}: {', '.join(names[:3])}. "
                "Pick one, as --index-ticker does."
            )
        name, closes = names[0], {price.date: price.close for price in index}
        namesakes = [item for item in inputs if isinstance(item, Price) and item.ticker == name]
        if not namesakes:
            return inputs, index
        if 2 * sum(closes.get(price.date) == price.close for price in namesakes) > len(namesakes):
            self.notes.append(f"{name} is the index, so it gets no forecast of its own.")
            return [item for item in inputs if isinstance(item, ActualPnl) or item.ticker != name], index
        other = "index-" + name[6 - MAX_TICKER_LENGTH :]  # its suffix may give it a calendar
        return inputs, [replace(price, ticker=other) for price in index]


def _merged(inputs: Sequence[Message], index: Sequence[Price]) -> Iterator[Message | Deadline]:
    """Puts the index before the stocks on each date, and a deadline after each date that it lacks."""
    waiting, reached, has_index = deque(index), dt.date.min, True
    for item in inputs:
        if not (has_index or (isinstance(item, Price) and item.date == reached)):
            has_index = True
            yield Deadline(reached)
        if isinstance(item, Price) and item.date > reached:
            reached, has_index = item.date, False
            while waiting and waiting[0].date <= reached:
                has_index = waiting[0].date == reached
                yield waiting.popleft()
        yield item


def _bears_on_stocks(event: Event) -> bool:
    if isinstance(event, Alert):
        return event.name not in ("severe_violation", "violation_cluster")
    return isinstance(event, Refit | Action | Reject)
