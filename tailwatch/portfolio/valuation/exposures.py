"""A book's net positions in its base currency, as rows and as columns."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from operator import attrgetter

import msgspec
import numpy as np

from tailwatch.backtest import Floats
from tailwatch.core.inputs import InstrumentType
from tailwatch.portfolio.instruments import StoredModel
from tailwatch.portfolio.market.by_series import SeriesList
from tailwatch.portfolio.market.day import MarketDay, Route

Key = tuple[str, Route, int]
_amounts = attrgetter("quantity", "value", "size", "notional")


class Exposure(msgspec.Struct, array_like=True, omit_defaults=True, gc=False):
    """A net position, in the base currency. Its profit is `size` times its growth in a scenario.

    That growth comes from its `model`, or else from its ticker, and from each rate of its route.
    """

    ticker: str
    route: Route
    quantity: float
    value: float
    size: float = 0.0
    notional: float = 0.0
    type: InstrumentType = "equity"
    contract: int = 0
    model: StoredModel | None = None

    @property
    def key(self) -> Key:
        return self.ticker, self.route, self.contract


class Layout:
    """Which exposure is in which row. It lasts from day to day, while only the amounts change."""

    def __init__(self, rows: Sequence[Exposure]) -> None:
        self.keys = [exposure.key for exposure in rows]
        self.types = [exposure.type for exposure in rows]
        self.by_model: dict[type[StoredModel], list[int]] = defaultdict(list)
        self.by_route: dict[Route, list[int]] = defaultdict(list)
        """Only the routes that have a rate."""
        self.modelled = [row for row, exposure in enumerate(rows) if exposure.model]
        for row, exposure in enumerate(rows):
            if exposure.model:
                self.by_model[type(exposure.model)].append(row)
            if exposure.route:
                self.by_route[exposure.route].append(row)
        self.rates = sorted({rate for route in self.by_route for rate, _ in route})
        self.linear = np.array([row for row, exposure in enumerate(rows) if not exposure.model], np.intp)
        """The rows that simply follow their tickers."""
        self.tickers = [exposure.ticker for exposure in rows if not exposure.model]
        """Of those rows."""
        places: dict[str, int] = {}
        self.ticker_places = np.array(
            [places.setdefault(name, len(places)) for name in self.tickers], np.intp
        )
        """Where each of those tickers is in `series`."""
        self._series: dict[tuple[str, ...], SeriesList] = {}

    def series(self, others: tuple[str, ...], day: MarketDay) -> SeriesList:
        """Its tickers and then the others, each once."""
        if others not in self._series:
            self._series = dict(list(self._series.items())[-1:])
            self._series[others] = day.market.series(dict.fromkeys((*self.tickers, *others)))
        return self._series[others]


class Exposures:
    """`amounts` has a row for each of the quantities, the values, the sizes and the notionals."""

    def __init__(
        self, rows: list[Exposure], layout: Layout | None = None, amounts: Floats | None = None
    ) -> None:
        self.rows, self.layout = rows, layout or Layout(rows)
        if amounts is None:
            amounts = np.array(list(map(_amounts, rows)), float).reshape(-1, 4).T.copy()
        self.quantities, self.values, self.sizes, self.notionals = amounts
        self._further: tuple[MarketDay | None, tuple[str, ...]] = (None, ())

    def __iter__(self) -> Iterator[Exposure]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def by_key(self) -> dict[Key, Exposure]:
        return dict(zip(self.layout.keys, self.rows, strict=True))

    def further_names(self, day: MarketDay) -> tuple[str, ...]:
        """The series of its models, and its exchange rates."""
        if self._further[0] is not day:
            models = (self.rows[row].model for row in self.layout.modelled)
            names = [name for each in dict.fromkeys(m.series(day) for m in models if m) for name in each]
            self._further = day, tuple(dict.fromkeys(names + self.layout.rates))
        return self._further[1]

    def series(self, day: MarketDay, more: Iterable[str] = ()) -> SeriesList:
        """Those that move them, each once, and then any `more`."""
        return self.layout.series((*self.further_names(day), *more), day)


def names_in(exposures: Iterable[Exposure], day: MarketDay) -> list[str]:
    """The series that move them, each once."""
    return Exposures(list(exposures)).series(day).names
