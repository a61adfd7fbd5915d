"""Reads prices, and other tables, as vendors and spreadsheets save them."""

from tailwatch.streams.connectors.files.csv_text import csv_text
from tailwatch.streams.connectors.files.loading import read_table
from tailwatch.streams.connectors.files.options import ReadOptions
from tailwatch.streams.connectors.files.positions import read_positions
from tailwatch.streams.connectors.files.reading import (
    PriceFile,
    prices_from_frame,
    read_bytes,
    read_prices,
)
from tailwatch.streams.connectors.files.returns import read_returns
from tailwatch.streams.connectors.files.table import Table

__all__ = [
    "PriceFile",
    "ReadOptions",
    "Table",
    "csv_text",
    "prices_from_frame",
    "read_bytes",
    "read_positions",
    "read_prices",
    "read_returns",
    "read_table",
]
