"""Reads prices, holdings and risk figures, as vendors, brokers and spreadsheets save them.

`tables` turns bytes into columns of text, and `spelling` parses single cells. `prices`, `holdings` and
`figures` each interpret such a table.
"""

from typing import TYPE_CHECKING

from tailwatch.lazy import import_on_first_use

if TYPE_CHECKING:
    from tailwatch.files.csv_writer import csv_cells, csv_lines, csv_rows, csv_table, csv_text
    from tailwatch.files.figures.actual_pnl import (
        ActualPnlFile,
        actual_pnl_in,
        read_actual_pnl,
        unknown_book_notes,
    )
    from tailwatch.files.figures.rates import read_rates
    from tailwatch.files.figures.sample import FileSample, read_sample, sample_of
    from tailwatch.files.figures.var_series import VarSeries, var_series_in
    from tailwatch.files.holdings.mapping import with_mapping_read
    from tailwatch.files.holdings.reading import (
        PositionFile,
        currency_notes,
        grouped,
        positions_in,
        read_positions,
    )
    from tailwatch.files.options import (
        DEFAULTS,
        MAX_BYTES,
        Percent,
        ReadOptions,
        VarFileOptions,
        confidence_level,
        decimal_mark,
    )
    from tailwatch.files.prices.corporate_actions import back_adjusted
    from tailwatch.files.prices.curves import curve_currency, file_and_currency, newest_points
    from tailwatch.files.prices.plausibility import spacing_notes
    from tailwatch.files.prices.quotes import QuoteFile, quotes_from_tables, read_quotes
    from tailwatch.files.prices.reading import (
        PositionsAndPrices,
        PriceFile,
        curve_from,
        positions_and_prices_in,
        prices_from_frame,
        prices_from_tables,
        read_bytes,
        read_positions_and_prices,
        read_prices,
    )
    from tailwatch.files.spelling.cells import listed
    from tailwatch.files.tables.frames import frame_table
    from tailwatch.files.tables.loading import (
        POSTED,
        ParsedFile,
        document_from_bytes,
        read_table,
        table_from_bytes,
    )
else:
    __getattr__ = import_on_first_use(__name__)
