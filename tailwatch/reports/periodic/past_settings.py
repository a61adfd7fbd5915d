"""The settings on record: the latest, the limits that held on a report's date, and the changes."""

import datetime as dt
from collections.abc import Collection, Iterable

from tailwatch.audit import Source
from tailwatch.core.events import SettingsAction
from tailwatch.core.inputs import Price
from tailwatch.core.settings import Limit, MonitorConfig
from tailwatch.errors import TailwatchError
from tailwatch.reports.periodic.document import Column, ReportTable
from tailwatch.streams.kafka import MissingRightError
from tailwatch.streams.stores import SettingsInForce


def recorded_settings(source: Source) -> list[MonitorConfig]:
    """Oldest first. There are none for workers without `--redis`."""
    found: list[MonitorConfig] = []
    try:
        found += (e.config for e in source.inputs((), False) if isinstance(e, SettingsInForce))
    except MissingRightError:
        raise  # or the report would lack its limits, and not say why
    except TailwatchError:
        pass
    return found


def limits_on(source: Source, date: dt.date, tickers: Collection[str]) -> tuple[Limit, ...]:
    """Those in force until the next closes of these tickers came, as the page last showed them that day.

    The middle ticker decides, so that one halted or misdated close cannot.
    """
    limits: tuple[Limit, ...] = ()
    at_next_close: dict[str, tuple[Limit, ...]] = {}
    for entry in source.inputs(tickers, False):
        if isinstance(entry, SettingsInForce):
            limits = entry.config.limits
        elif isinstance(entry, Price) and entry.date > date and entry.ticker in tickers:
            at_next_close.setdefault(entry.ticker, limits)
    in_order = [*at_next_close.values()] or [limits]
    return in_order[len(in_order) // 2]


def change_tables(changes: Iterable[SettingsAction], first: dt.date, last: dt.date) -> list[ReportTable]:
    """Of the changes made on these days, in UTC. With none there is no table."""
    rows = [
        (each.at, each.by, each.message, each.note) for each in changes if first <= each.at.date() <= last
    ]
    columns = [Column("When", "moment", is_key=True), Column("By"), Column("What changed", "sentence")]
    columns += [Column("Note", "sentence", any(row[-1] for row in rows))]
    return [ReportTable("Changes of settings", columns, rows)] if rows else []
