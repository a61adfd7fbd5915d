"""The first stage: closes and commands in, events out, one ticker at a time. It has no I/O and no clock."""

from tailwatch.monitor.archive import ARCHIVE_PARTS
from tailwatch.monitor.clock_alerts import CLOCK_ALERTS
from tailwatch.monitor.monitor import Monitor
from tailwatch.monitor.old_closes import old_close_parts
from tailwatch.monitor.overview import TickerGroup
from tailwatch.monitor.price_history import stored_close
from tailwatch.monitor.splits import needs_ruling, rescale_advice
from tailwatch.monitor.ticker import Ticker
from tailwatch.monitor.updates import history_for_what_if, updates_sent
