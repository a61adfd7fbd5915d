"""Connectors, which bring prices and positions in from files, folders and vendors."""

from typing import TYPE_CHECKING

from tailwatch.lazy import import_on_first_use

if TYPE_CHECKING:
    from tailwatch.streams.connectors.bundled import (
        BOOKS_START,
        BUNDLED_BOOK,
        FALLING_DAY,
        bundled_positions,
        bundled_prices,
    )
    from tailwatch.streams.connectors.demo_fund import FUND_SETTINGS, fund_positions, fund_prices
    from tailwatch.streams.connectors.demo_session import falling_session
    from tailwatch.streams.connectors.examples import example_files
    from tailwatch.streams.connectors.protocol import (
        POLL_SECONDS,
        SETTLE_SECONDS,
        Connector,
        Outlet,
        SourceOptions,
    )
    from tailwatch.streams.connectors.registry import open_sources
    from tailwatch.streams.connectors.runner import ConnectorRunner, feed_desk, rejects_note
    from tailwatch.streams.connectors.state import ConnectorState
else:
    __getattr__ = import_on_first_use(__name__)
