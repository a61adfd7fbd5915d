"""What an operator's command would do to a ticker, found by carrying it out on a copy."""

from tailwatch.core.events import Reject
from tailwatch.core.inputs import Command
from tailwatch.core.records import by_subject
from tailwatch.core.subject import StoredSubject
from tailwatch.errors import InputError
from tailwatch.monitor import Monitor
from tailwatch.queries.rows import TickerDetail


def after_command(stored: StoredSubject, command: Command) -> TickerDetail:
    """`stored` must have all of the ticker's records. Raises InputError if the monitor would refuse."""
    records = {f"{part}:{stored.name}": data for part, data in stored.records.items()}
    monitor = Monitor(stored.config, records)
    for event in monitor.step([command]):
        if isinstance(event, Reject):
            raise InputError(event.message)
    kept = {key: data for key, data in (records | monitor.take_writes()).items() if data is not None}
    after = StoredSubject(stored.name, by_subject(kept)[stored.name], stored.config)
    return TickerDetail.of(after.summary(), after)
