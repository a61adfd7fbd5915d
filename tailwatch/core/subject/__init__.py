"""What tickers, books and CAPM links have in common: a scorecard, stored state, and restatement."""

from tailwatch.core.subject.last_close import Move, good_close, last_good
from tailwatch.core.subject.loading import with_widest_window
from tailwatch.core.subject.modelled import UNCHANGED_COUNTED, ModelledSubject
from tailwatch.core.subject.reading import (
    COUNTING_PARTS,
    SUMMARY_PARTS,
    PastRefit,
    StoredSubject,
    fetch_subject,
)
from tailwatch.core.subject.restatement import checkpoint_before, has_checkpoint_before, restate
from tailwatch.core.subject.subject import Subject, is_checkpoint_due
from tailwatch.core.subject.summary import MARKS, MarkedClose, Status, Summary, status_of
