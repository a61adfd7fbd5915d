"""The latest provisional figure of each ticker and book, and its path through the day, in memory."""

import datetime as dt
import math
import threading
from array import array
from collections.abc import Callable, Iterable

from msgspec.structs import replace

from tailwatch.core.intraday import BookIntraday, Provisional

MOST_POINTS = 240
_FIRST_STEP = 15.0  # seconds
Key = tuple[str, bool]


class _Path:
    """The latest point, and each earlier step's furthest from zero. The steps widen as it fills."""

    __slots__ = ("latest", "points", "step")

    def __init__(self) -> None:
        self.step, self.points = _FIRST_STEP, array("d")  # seconds and value in turn
        self.latest: tuple[float, float] | None = None

    def add(self, seconds: float, value: float) -> None:
        if self.latest and self.latest[0] < seconds:
            self._keep(*self.latest)
            while len(self.points) >= 2 * MOST_POINTS:
                self.step, kept, self.points = 2 * self.step, self._kept(), array("d")
                for point in kept:
                    self._keep(*point)
        self.latest = seconds, value

    def _keep(self, seconds: float, value: float) -> None:
        points = self.points
        if not points or points[-2] // self.step < seconds // self.step:
            points.extend((seconds, value))
        elif abs(value) > abs(points[-1]):
            points[-2], points[-1] = seconds, value

    def _kept(self) -> list[tuple[float, float]]:
        return list(zip(self.points[::2], self.points[1::2], strict=True))

    def all(self) -> list[tuple[float, float]]:
        return self._kept() + ([self.latest] if self.latest else [])


class IntradayBoard:
    """Thread-safe. `version` rises with every change."""

    def __init__(self) -> None:
        self.version = 0
        self._figures: dict[Key, Provisional] = {}
        self._paths: dict[Key, _Path] = {}
        self._open: set[Key] = set()
        self._unchecked: set[Key] = set()  # sessions that `close` has yet to look at
        self._lock = threading.Lock()

    def add(self, figures: Iterable[Provisional]) -> None:
        """A figure that is older than the one shown is ignored."""
        with self._lock:
            for figure in figures:
                known = self._figures.get(key := (figure.name, type(figure) is BookIntraday))
                if known and (known.session, known.time) > (figure.session, figure.time):
                    continue
                if not known or (known.session, known.as_of) != (figure.session, figure.as_of):
                    self._paths[key] = _Path()
                if key not in self._open:
                    self._open.add(key)
                    self._unchecked.add(key)
                self._figures[key] = figure
                if (value := figure.outcome) is not None:
                    self._paths[key].add(figure.time.timestamp(), value)
                self.version += 1

    def close(self, latest_close: Callable[[str, bool], dt.date | None], has_changed: bool) -> None:
        """Marks the sessions whose close has come. `has_changed` says that there may be new closes."""
        with self._lock:
            keys, self._unchecked = list(self._open if has_changed else self._unchecked), set()
            for key in keys:
                if (figure := self._figures[key]).session <= (latest_close(*key) or dt.date.min):
                    note = "The session is over, and these figures are only its last quote's."
                    self._figures[key] = replace(figure, status="closed", note=note, tonight=None)
                    self._open.remove(key)
                    self.version += 1

    def find(self, name: str, is_book: bool) -> Provisional | None:
        return self._figures.get((name, is_book))

    def path(self, name: str, is_book: bool) -> list[tuple[dt.datetime, float]]:
        """The session's return or profit so far, oldest first, in the zone of its latest quote."""
        with self._lock:
            if (figure := self.find(name, is_book)) is None:
                return []
            points = self._paths[name, is_book].all()
        return [(dt.datetime.fromtimestamp(seconds, figure.time.tzinfo), value) for seconds, value in points]

    @property
    def has_open_sessions(self) -> bool:
        return bool(self._open)

    def ranked(self, is_book: bool, level: float | None = None) -> list[Provisional]:
        """The open sessions, by VaR used. A jump left out may be real, so it follows those beyond VaR."""
        with self._lock:
            figures = [self._figures[key] for key in self._open if key[1] == is_book]
        return sorted(figures, key=lambda figure: _rank(figure, level))


def _rank(figure: Provisional, level: float | None) -> tuple[bool, bool, float, str]:
    used = use.used if (use := figure.use_at(level)) else None
    is_within = (used or 0.0) <= 1
    return (
        is_within,
        is_within and figure.status not in ("held", "suspect"),
        math.inf if used is None else -used,
        figure.name,
    )
