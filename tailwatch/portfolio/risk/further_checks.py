"""A book's backtests beside the daily one: over the horizon, and on actual profit and loss."""

from collections.abc import Mapping, Sequence

import msgspec

from tailwatch.backtest import coverage, tail_probability
from tailwatch.core.events import Coverage
from tailwatch.core.scorecard import MIN_CHECKED, Scorecard, count_of, is_valid, zone_with_actual

KEPT_PERIODS = 250


class HorizonScores(msgspec.Struct, frozen=True, array_like=True):
    """Periods do not overlap, so their violations are independent. A period's profit is that of its days."""

    horizon: int = 1
    levels: tuple[float, ...] = ()
    var: tuple[float, ...] = ()
    """At the start of the period under way."""
    days: int = 0
    profit: float = 0.0
    hits: bytes = b""
    """For each period that has ended, a bit for each level."""

    def after(
        self, pnl: float | None, horizon: int, levels: tuple[float, ...], var: Sequence[float]
    ) -> "HorizonScores":
        """`var` is today's figure, which starts the next period if one has ended."""
        hits = self.hits if (self.horizon, self.levels) == (horizon, levels) else None
        if hits is not None and pnl is not None:
            days, profit = self.days + 1, self.profit + pnl
            if days < horizon:
                return msgspec.structs.replace(self, days=days, profit=profit)
            hits += bytes([sum((profit < -each) << bit for bit, each in enumerate(self.var))])
        return HorizonScores(horizon, levels, tuple(var), hits=(hits or b"")[-KEPT_PERIODS:])

    def checks(self) -> list[Coverage | None]:
        return [
            _coverage([bool(hit >> bit & 1) for hit in self.hits], level)
            for bit, level in enumerate(self.levels)
        ]


def actual_checks(card: Scorecard, actual: Mapping[int, float]) -> list[Coverage | None]:
    """`actual` is by the ordinal of its date."""
    rows = card.scores.last(card.config.check_window)
    rows = rows[is_valid(rows, card.suspects)]
    days = [
        (actual[day], [share * scale for share in shares])
        for day, scale, shares in zip(*(rows[name].tolist() for name in ("day", "scale", "var")), strict=True)
        if day in actual
    ]
    return [
        _coverage([pnl < -var[place] for pnl, var in days if var[place] == var[place]], level)
        for place, level in enumerate(card.config.levels)
    ]


def alert_on_actual(card: Scorecard, actual: Coverage | None) -> None:
    """`actual` is the check at the highest level. No other alert sees actual losses."""
    sentence = None
    if actual and actual.violations:
        level, days = card.config.levels[-1], card.counts()[-2]
        if zone_with_actual(count_of((level, "long"), days, 0), actual) == "red":
            sentence = (
                f"is in the red Basel zone: its actual loss exceeded its {level * 100:g}% VaR on "
                f"{actual.violations} of {actual.observations} days to {card.date}, where "
                f"{actual.expected:.2g} are expected."
            )
    card.set_condition("actual_red_zone", "critical", sentence)


def _coverage(hits: Sequence[bool], level: float) -> Coverage | None:
    if not hits:
        return None
    count = count_of((level, "long"), len(hits), sum(hits))
    test = coverage.kupiec_of(count.violations, len(hits), tail_probability(level))
    p_value = test.exact_p_value if len(hits) >= MIN_CHECKED else None
    return Coverage(count.observations, count.violations, count.expected, p_value, count.traffic_light)
