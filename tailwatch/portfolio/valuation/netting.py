"""Nets a book's lots into exposures, and groups them by type, currency and tag."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple, cast

import msgspec
import numpy as np
from numpy.typing import NDArray

from tailwatch.backtest import Floats
from tailwatch.portfolio.instruments import Instrument, PricingModel, StoredModel
from tailwatch.portfolio.valuation.exposures import Exposure, Exposures, Key, Layout

MOST_TAGS = 10
UNTAGGED = "(none)"


class ValuedLot(msgspec.Struct, frozen=True, gc=False):
    """A lot that is part of the exposure with this `key`. `currency` is that of its price."""

    held: Instrument
    key: Key
    currency: str | None

    def groups(self) -> dict[str, str]:
        return self.held.terms.tags | {"type": self.held.terms.type, "currency": self.currency or ""}


class Grouping(NamedTuple):
    """`places` has each lot's place among the `groups`."""

    by: str
    groups: list[str]
    places: NDArray[np.intp]


class Netting:
    """Which lots make which exposure. The exposures are in order of key."""

    def __init__(self, lots: list[ValuedLot]) -> None:
        types = {lot.key: lot.held.terms.type for lot in reversed(lots)}
        keys = sorted(types)
        rows = {key: row for row, key in enumerate(keys)}
        self.lots, self.rows = lots, np.array([rows[lot.key] for lot in lots], np.intp)
        """Each lot's row among the exposures."""
        self._row_of, self._types = rows, [types[key] for key in keys]
        self._tickers, self._routes = [key[0] for key in keys], [key[1] for key in keys]
        self._contracts = [key[2] for key in keys]
        self._layout: tuple[dict[Key, type], Layout] | None = None

    def exposures(self, amounts: Floats, models: Mapping[Key, PricingModel]) -> Exposures:
        """`amounts` has a column for each lot, and rows as in `Exposures`."""
        net = np.array([np.bincount(self.rows, each, len(self._types)) for each in amounts], float)
        rows = list(map(Exposure, self._tickers, self._routes, *net.tolist(), self._types, self._contracts))
        for key, model in models.items():
            rows[self._row_of[key]].model = cast(StoredModel, model)
        kinds: dict[Key, type] = {key: type(model) for key, model in models.items()}
        if self._layout is None or self._layout[0] != kinds:
            self._layout = kinds, Layout(rows)
        return Exposures(rows, self._layout[1], net)

    @cached_property
    def groupings(self) -> list[Grouping]:
        labels: dict[str, list[str]] = {
            "type": [lot.held.terms.type for lot in self.lots],
            "currency": [lot.currency or UNTAGGED for lot in self.lots],
        }
        tagged: dict[str, set[str]] = defaultdict(set)
        for lot in self.lots:
            for tag, group in lot.held.terms.tags.items():
                tagged[tag].add(group)
        # A tag with few values says more than one that only names each position.
        tags = sorted(tagged.keys() - labels.keys(), key=lambda tag: (len(tagged[tag]), tag))[:MOST_TAGS]
        labels |= {
            tag: [lot.held.terms.tags.get(tag) or UNTAGGED for lot in self.lots] for tag in sorted(tags)
        }
        return [_grouping(by, groups) for by, groups in labels.items()] if self.lots else []


def _grouping(by: str, labels: list[str]) -> Grouping:
    places = {group: place for place, group in enumerate(sorted(set(labels)))}
    return Grouping(by, list(places), np.array([places[label] for label in labels], np.intp))
