"""Checks on published figures: the record of inputs and events, the exception register, and `explain`."""

from typing import TYPE_CHECKING

from tailwatch.lazy import import_on_first_use

if TYPE_CHECKING:
    from tailwatch.audit.as_signed import RestatedFigure, restated_figures
    from tailwatch.audit.desk_source import DeskSource
    from tailwatch.audit.kafka_source import KafkaSource
    from tailwatch.audit.notes import (
        FigureDate,
        NotesReader,
        figure_dates,
        latest_alerts,
        read_notes,
        resolve_acknowledgement,
        resolve_note,
        resolve_sign_off,
    )
    from tailwatch.audit.register import (
        Register,
        RegisterEntry,
        Selection,
        list_exceptions,
        resolve_annotation,
    )
    from tailwatch.audit.replay_source import EVENTS, INPUTS, ReplaySource, event_lines, recording
    from tailwatch.audit.source import Source, gaps_in, subject_of
    from tailwatch.audit.var_backtest import (
        BacktestResult,
        ModelComparison,
        backtest_series,
        check_var_series,
        compare_models,
    )
    from tailwatch.audit.whole_history import every_scored_day
else:
    __getattr__ = import_on_first_use(__name__)
