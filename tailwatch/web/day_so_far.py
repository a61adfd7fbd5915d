"""Provisional figures as the page and notifications show them: at one level, in local time, and in words."""

import datetime as dt
import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tailwatch.core.events import Alert
from tailwatch.core.intraday import BREACH, BookIntraday, LevelUse, Provisional
from tailwatch.core.limit_use import LimitUse
from tailwatch.core.scorecard import listed
from tailwatch.core.settings import MonitorConfig
from tailwatch.display import words
from tailwatch.queries import IntradayBoard

OLD_QUOTE = dt.timedelta(minutes=30)
"""Free quotes come 15 or 20 minutes late."""


@dataclass(frozen=True)
class ShownDay:
    """One ticker's or book's open session. With no `now`, no quote is old."""

    figure: Provisional
    level: float
    config: MonitorConfig
    now: dt.datetime | None

    @property
    def is_book(self) -> bool:
        return isinstance(self.figure, BookIntraday)

    @property
    def name(self) -> str:
        return self.figure.name

    @cached_property
    def use(self) -> LevelUse | None:
        return self.figure.use_at(self.level)

    @property
    def used(self) -> float | None:
        """A gain uses none."""
        return max(self.use.used, 0.0) if self.use and self.use.used is not None else None

    @property
    def is_beyond(self) -> bool:
        return (self.used or 0.0) > 1

    @property
    def var_title(self) -> str:
        return f"{words.level((self.level, self.use.side if self.use else 'long'))} VaR"

    @property
    def tonight_var(self) -> float | None:
        side = self.use.side if self.use else "long"
        levels = self.figure.tonight.levels if self.figure.tonight else ()
        return next(
            (e.var for e in levels if (e.level, getattr(e, "side", side)) == (self.level, side)), None
        )

    @cached_property
    def limits(self) -> list[LimitUse]:
        """Tonight's, those that would be broken first."""
        uses = (
            self.figure.tonight.limits
            if isinstance(self.figure, BookIntraday) and self.figure.tonight
            else ()
        )
        return sorted(uses, key=lambda use: (use.state == "ok", -use.use))

    @property
    def live(self) -> str:
        """Rounded down, so that only a book that is all quoted reads 100%."""
        return f"{math.floor(round(100 * getattr(self.figure, 'live', 1.0), 6))}%"

    @property
    def age(self) -> str | None:
        """Of a last quote that is old."""
        if not self.now or self.figure.simulated or (age := self.now - self.figure.time) < OLD_QUOTE:
            return None
        minutes = int(age.total_seconds() // 60)
        count, unit = (minutes, "minute") if minutes < 120 else (minutes // 60, "hour")
        return f"{words.counted(*((age.days, 'day') if age.days > 1 else (count, unit)))} ago"

    @property
    def caveats(self) -> list[str]:
        """What a narrow screen shows under the name, as its columns are out of sight."""
        broken = [f"Would break its limit on {use.title}" for use in self.limits if use.state == "breach"]
        live = f"{self.live} live" if self.live != "100%" else None
        return list(filter(None, [*broken[:1], live, self.age and f"Last quote {self.age}"]))

    def local(self, time: dt.datetime) -> dt.datetime:
        """In the exchange's zone where that is known, and otherwise in the latest quote's."""
        calendar = None if self.is_book else self.config.calendar_for(self.name)
        return time.astimezone(calendar.zone if calendar else self.figure.time.tzinfo)

    def clock(self, time: dt.datetime | None = None) -> str:
        return f"{self.local(time or self.figure.time):%H:%M %Z}"

    def move(self, value: float | None) -> str:
        return words.gain(value) if self.is_book else words.change(value, self._is_absolute)

    def loss(self, value: float | None) -> str:
        return words.money(value) if self.is_book else words.loss(value, self._is_absolute)

    @property
    def outcome_title(self) -> str:
        return "Profit" if self.is_book else "Change" if self._is_absolute else "Return"

    @property
    def _is_absolute(self) -> bool:
        return getattr(self.figure, "absolute", False) is True

    def chart(self, path: Sequence[tuple[dt.datetime, float]]) -> dict[str, Any]:
        """For <day-chart>. Times are shifted so that the browser, writing them in UTC, shows local time."""
        known = [] if self.used is None else [each for each in self.figure.levels if each.level == self.level]
        offset = (self.local(self.figure.time).utcoffset() or dt.timedelta()).total_seconds()
        uses = [[LevelUse.of(u.level, u.side, u.var, value).used or 0.0 for u in known] for _, value in path]
        readings = [
            f"{self.clock(time)} · {self.outcome_title} {self.move(value)}"
            + (f" · {max(0, *used):.0%} of VaR" + " · Beyond VaR" * (max(used) > 1) if used else "")
            for (time, value), used in zip(path, uses, strict=True)
        ]
        return {
            "isPercent": not (self.is_book or self._is_absolute),
            "times": [time.timestamp() + offset for time, _ in path],
            "values": [float(f"{value:.6g}") for _, value in path],
            "limits": [-each.var if each.side == "long" else each.var for each in known],
            "beyond": [place for place, used in enumerate(uses) if max(used, default=0) > 1],
            "readings": readings,
        }


@dataclass(frozen=True)
class OpenSessions:
    """The board at one level."""

    board: IntradayBoard
    level: float
    config: MonitorConfig
    now: dt.datetime | None = None

    def of(self, name: str, is_book: bool) -> ShownDay | None:
        figure = self.board.find(name, is_book)
        return self.shown(figure) if figure and figure.status != "closed" else None

    def shown(self, figure: Provisional) -> ShownDay:
        return ShownDay(figure, self.level, self.config, self.now)

    def ranked(self, is_book: bool, search: str = "") -> list[Provisional]:
        figures, text = self.board.ranked(is_book, self.level), search.casefold()
        return [each for each in figures if text in each.name.casefold()] if text else figures

    def count_beyond(self, figures: Sequence[Provisional]) -> int:
        """`figures` are ranked."""
        return bisect_left(figures, True, key=lambda figure: not self.shown(figure).is_beyond)


def breach_now(alert: Alert, board: IntradayBoard, config: MonitorConfig) -> str | None:
    """Where an intraday breach stands. It fires until the close, even if prices come back."""
    if alert.name != BREACH or alert.state != "firing":
        return None
    day = OpenSessions(board, config.levels[-1], config).of(
        alert.book or alert.ticker or "", bool(alert.book)
    )
    if not day or day.figure.session != alert.since or day.used is None:
        return None
    state = (
        f"at {day.used:.0%} of that VaR"
        if day.is_beyond
        else f"back within that VaR, at {day.used:.0%} of it"
    )
    said = f"At {day.clock()} it is {state}."
    if day.tonight_var is None:
        return said
    broken = listed([use.title for use in day.limits if use.state == "breach"])
    unit = f" {currency}" if (currency := getattr(day.figure, "currency", None)) else ""
    over = f", and leave it over its limit on {broken}" if broken else ""
    return f"{said} A close here would make its {day.var_title} {day.loss(day.tonight_var)}{unit}{over}."
