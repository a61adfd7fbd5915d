"""Reads prices, curves and holdings from what a Python caller gives: pandas objects, paths or events."""

import datetime as dt
import heapq
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from tailwatch.api.keywords import items_of
from tailwatch.core.inputs import ActualPnl, Command, Message, Position, Price
from tailwatch.core.quotes import Quote
from tailwatch.core.settings import MonitorConfig
from tailwatch.errors import InputError
from tailwatch.files import (
    DEFAULTS,
    ActualPnlFile,
    ParsedFile,
    PositionFile,
    PriceFile,
    QuoteFile,
    ReadOptions,
    actual_pnl_in,
    curve_from,
    file_and_currency,
    frame_table,
    grouped,
    newest_points,
    positions_in,
    prices_from_frame,
    quotes_from_tables,
    read_actual_pnl,
    read_positions,
    read_prices,
    read_quotes,
)


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _is_list_of(value: Any, kind: Any) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(item, kind) for item in value)


def prices_from(given: Any, options: ReadOptions) -> PriceFile:
    """A list of events is taken as it is, and may hold commands and positions too."""
    items: Any = [given] if is_path(given) else given
    if _is_list_of(items, Price | Command | Position | ActualPnl):
        return PriceFile(list(items), [])
    if _is_list_of(items, str | os.PathLike):
        return read_prices(items, options)
    return prices_from_frame(given, options=options)


def market_from(
    prices: Any, curves: Any, options: ReadOptions, config: MonitorConfig
) -> tuple[Sequence[Message], list[str], MonitorConfig]:
    """The prices with any yields among them, the readers' notes, and the settings that curves imply."""
    found = prices_from(prices, replace(options, absolute=config.absolute))
    inputs: Sequence[Message] = found.prices
    notes = list(found.notes)
    for item in items_of(curves):
        data, currency = file_and_currency(item) if isinstance(item, str) else item[::-1]
        curve = curve_from(data, currency)
        # Each yield goes before the first close of a later date. The inputs keep their order.
        inputs = list(heapq.merge(inputs, curve.prices, key=_date_of))
        notes += curve.notes
        config = config.with_curve_points(newest_points(curve.prices))
    return inputs, notes, config


def _date_of(item: Message) -> dt.date:
    return item.date if isinstance(item, Price) else dt.date.min


def for_holdings(options: ReadOptions, reading: ReadOptions = DEFAULTS) -> ReadOptions:
    """`reading`, with what the keywords say of holdings."""
    own = options.for_positions()
    changed: Mapping[str, Any] = {field.name: getattr(own, field.name) for field in fields(own)}
    return replace(reading, **{name: v for name, v in changed.items() if v != getattr(DEFAULTS, name)})


def positions_from(given: Any, reading: ReadOptions) -> PositionFile:
    if is_path(given):
        return read_positions(os.fspath(given), reading)
    if _is_list_of(given, Position):
        return PositionFile(grouped(given), [])
    return positions_in(ParsedFile("positions", reading, records=frame_table(given, "positions", reading)))


def quotes_from(given: Any, options: ReadOptions, zone: str | None, known: Collection[str]) -> QuoteFile:
    items, reading = [given] if is_path(given) else given, options.for_another_file(options.ticker)
    if _is_list_of(items, Quote):
        if any(quote.time.tzinfo is None for quote in items):
            raise InputError("Each Quote needs a time with a zone.")
        return QuoteFile(sorted(items, key=lambda quote: quote.time), [])
    if _is_list_of(items, str | os.PathLike):
        return read_quotes(items, reading, zone, known)
    return quotes_from_tables([frame_table(given, "quotes", reading)], zone, known)


def actual_pnl_from(given: Any, reading: ReadOptions) -> ActualPnlFile:
    if is_path(given):
        return read_actual_pnl(os.fspath(given), reading.for_positions())
    if _is_list_of(given, ActualPnl):
        return ActualPnlFile(list(given), [])
    return actual_pnl_in(frame_table(given, "actual_pnl", reading.for_positions()))
