"""Scores, checks and alerts, for any subject: a ticker, a book or a CAPM link."""

from tailwatch.core.scorecard.alerts import ENDINGS, fired, listed, of_book, resolved
from tailwatch.core.scorecard.backfill import is_history, mark_backfill
from tailwatch.core.scorecard.breaches import (
    BREACH_PREFIX,
    Breaches,
    breach_message,
    decode_breach,
    is_confirmed,
)
from tailwatch.core.scorecard.checks import CheckRequest, run_backtests, run_many_backtests, slots_to_check
from tailwatch.core.scorecard.counts import (
    MIN_CHECKED,
    ZONE_RANK,
    Count,
    DayScore,
    count_of,
    counts_of,
    day_score,
    greater_count,
    is_valid,
    latest_violation,
    score_on,
    zone_with_actual,
)
from tailwatch.core.scorecard.loss_alerts import alert_on_losses, expire_severe_violations
from tailwatch.core.scorecard.scorecard import Outcome, Scorecard, is_due, is_violation, phase_of
