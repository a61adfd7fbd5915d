"""The read side: figures, their status and their history, for the page, API, metrics and reports."""

from tailwatch.queries.alerts import alert_title, book_alerts, most_severe_first, ticker_alerts
from tailwatch.queries.book_parts import (
    POSITION_COLUMNS,
    SUBTOTAL_COLUMNS,
    TRADE_COLUMNS,
    breakdowns_at,
    position_rows,
    positions_at,
    subtotal_rows,
    with_the_rest,
)
from tailwatch.queries.desk_view import DeskView, UnknownNameError
from tailwatch.queries.event_history import EventHistory, outcome_in, slots_of
from tailwatch.queries.figures import RiskFigure, best_p_value, combine_figures
from tailwatch.queries.history import ScoreHistory
from tailwatch.queries.intraday import IntradayBoard
from tailwatch.queries.notes import Cause, DeskNotes, SignedChange, SignedDay, cause_in
from tailwatch.queries.rows import VIOLATED, BookDetail, BookRow, TickerDetail, TickerRow, ticker_row
from tailwatch.queries.rulings import AnyAction, Rulings, is_note
from tailwatch.queries.run_history import RunHistory, RunResult
from tailwatch.queries.shard import FOLLOWED, Changes, Subjects, followed_among
from tailwatch.queries.snapshot import BOOK_SORTS, SORTS, DeskSnapshot
from tailwatch.queries.status import (
    CONDITIONS,
    SEVERITY_RANK,
    ZONE_RANK,
    Staleness,
    book_zone,
    has_zone,
    headline_zone,
    status_from_events,
)
from tailwatch.queries.trying import Preview
from tailwatch.queries.unmet import unmatched_patterns
