"""The alerts that follow from the time: a stale ticker, and a monitor that lags."""

import datetime as dt

from tailwatch.core.calendars import missing_since
from tailwatch.core.events import Alert, Event
from tailwatch.core.inputs import Tick
from tailwatch.core.records import AlertCondition
from tailwatch.core.scorecard import fired, resolved
from tailwatch.monitor.ticker import Ticker

CLOCK_ALERTS = ("stale", "worker_lag")
LAGGING_SECONDS = 300


def alert_if_stale(ticker: Ticker, now: dt.datetime, events: list[Event]) -> bool:
    """True if the ticker turned stale or fresh."""
    card, firing = ticker.scorecard, ticker.stale_alert
    missing = None if ticker.retired else missing_since(card.date, ticker.calendar, now)
    if bool(missing) == bool(firing):
        return False
    if firing:
        events.append(resolved(firing, card.date, card.ending("stale", firing.since, ticker.retired)))
        ticker.stale_alert = None
    else:
        sentence = (
            f"{ticker.name} has had no close since {card.date}, {missing}; its figures are out of date."
        )
        condition = AlertCondition("stale", card.date, 0, "warning", sentence)
        ticker.stale_alert = fired(ticker.name, condition, card.date, card.revision)
        events.append(ticker.stale_alert)
    return True


def next_lag_alert(firing: Alert | None, tick: Tick, behind: float) -> Alert | None:
    """The lag alert's next event, if it has one."""
    today = tick.now.date()
    if firing is None and behind > LAGGING_SECONDS:
        sentence = (
            f"Prices on {tick.source} have waited {behind / 60:,.0f} minutes, so its figures are behind."
        )
        condition = AlertCondition("worker_lag", today, 0, "critical", sentence)
        return fired(None, condition, today, tick.source, tick.now.time().isoformat("seconds"))
    if firing and tick.has_caught_up:
        return _caught_up(firing, tick)
    return None


def take_back(lost: Alert, ticker: Ticker | None, tick: Tick, events: list[Event]) -> None:
    """For a clock alert that fires on the topic, and that the state has lost. The tick has caught up.

    A ticker with no other takes it back, so it goes on if the ticker is still stale. Any other ends now.
    """
    if lost.name == "worker_lag":
        if f":{tick.source}:" in lost.key:
            events.append(_caught_up(lost, tick))
    elif ticker and ticker.scorecard.days and not ticker.stale_alert:
        ticker.stale_alert = lost
        ticker.update_flags()
    else:
        message = f"{lost.ticker}: the stale alert of {lost.since} was lost with the state, and ends here."
        events.append(resolved(lost, lost.date, message))


def _caught_up(firing: Alert, tick: Tick) -> Alert:
    return resolved(firing, tick.now.date(), f"Prices on {tick.source} no longer wait: it has caught up.")
