"""The second stage: books and the CAPM, which need several tickers. It has no I/O and no clock."""

from typing import TYPE_CHECKING

from tailwatch.lazy import import_on_first_use

if TYPE_CHECKING:
    from tailwatch.portfolio.books import BOOK_RECORDS, BOOKS, tickers_held
    from tailwatch.portfolio.capm.link import CapmLink
    from tailwatch.portfolio.holdings.positions import book_and_parents
    from tailwatch.portfolio.limits import LimitUse, limit_title, limit_uses, unchecked_limits, unmatched
    from tailwatch.portfolio.moving import CAPM, OWN, copied_to_partitions, merged_partitions
    from tailwatch.portfolio.partition import partition_of
    from tailwatch.portfolio.portfolio import Portfolio, by_stage
    from tailwatch.portfolio.risk.assessment import Assessment
    from tailwatch.portfolio.risk.normal import NormalRisk
    from tailwatch.portfolio.scenarios.horizon import past_profits, path_profits
    from tailwatch.portfolio.scenarios.one_day import Scenarios
    from tailwatch.portfolio.summary import (
        BOOK_PARTS,
        BookStatus,
        BookSummary,
        in_money,
        summarise_stored_book,
    )
    from tailwatch.portfolio.valuation.exposures import Exposure, names_in
else:
    __getattr__ = import_on_first_use(__name__)
