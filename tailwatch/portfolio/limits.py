"""How much of its limits a book uses, and the alerts when it passes one."""

from collections.abc import Collection, Iterable

from tailwatch.core.events import BookForecast
from tailwatch.core.limit_use import LimitUse, limit_title
from tailwatch.core.scorecard import Scorecard
from tailwatch.core.settings import Limit

_LARGEST_USE = 1e6


def limit_uses(forecast: BookForecast, limits: Iterable[Limit]) -> list[LimitUse]:
    """Of several limits on one measure and level, the lowest amounts count."""
    uses: dict[tuple[str, float, str | None], LimitUse] = {}
    for limit in limits:
        if limit.applies_to(forecast.book) and (found := _risk_and_unit(forecast, limit)):
            (risk, unit), key = found, (limit.measure, limit.level, limit.scenario)
            warning, breach = limit.warning * unit, limit.breach * unit
            share = limit.breach if limit.share or limit.measure == "benchmark_var" else None
            if known := uses.get(key):
                share = known.share if known.breach <= breach else share
                warning, breach = min(warning, known.warning), min(breach, known.breach)
            state = "breach" if risk > breach else "warning" if risk > warning else "ok"
            use = max(min(risk / breach, _LARGEST_USE), -_LARGEST_USE)
            uses[key] = LimitUse(*key[:2], warning, breach, risk, use, state, key[2], share, forecast.horizon)
    return list(uses.values())


def _risk_and_unit(forecast: BookForecast, limit: Limit) -> tuple[float, float] | None:
    """None if the figure lacks the measure. A book with no value has no room under a share of it."""
    unit = max(forecast.value, 1e-6) if limit.share else 1.0
    if limit.measure == "stress":
        pnl = next((each.pnl for each in forecast.stress if each.scenario == limit.scenario), None)
        return None if pnl is None else (0.0 - pnl, unit)
    figures = next((each for each in forecast.levels if each.level == limit.level), None)
    if figures is None or (risk := getattr(figures, limit.measure)) is None:
        return None
    return (figures.var, max(risk, 1e-6)) if limit.measure == "benchmark_var" else (risk, unit)


def alert_on_limits(card: Scorecard, figure: BookForecast) -> None:
    warning = breach = None
    for use in limit_uses(figure, card.config.limits):
        amount = f"{use.risk:,.0f}{' ' + figure.currency if figure.currency else ''}"
        start = f"has a {use.title} of {amount} on {figure.as_of}, above its"
        if use.state == "breach":
            whole = "the benchmark's" if use.measure == "benchmark_var" else "its value"
            share = f", which is {use.share * 100:g}% of {whole}" if use.share else ""
            breach = breach or f"{start} limit of {use.breach:,.0f}{share}."
        if use.state != "ok":
            warning = warning or f"{start} warning level of {use.warning:,.0f}."
    warning = warning or _unchecked(figure, card)
    card.set_condition("limit_warning", "warning", warning, figure.as_of)
    card.set_condition("limit_breach", "critical", breach, figure.as_of)


def unchecked_limits(figure: BookForecast | None, limits: Iterable[Limit]) -> list[str]:
    """The titles of the book's limits on what its figure lacks. Left unsaid, they would seem to be met."""
    if figure is None:
        return []
    titles = (
        limit_title(each.measure, each.level, each.scenario, figure.horizon)
        for each in limits
        if each.applies_to(figure.book) and not _risk_and_unit(figure, each)
        if each.measure != "benchmark_var" or figure.benchmark  # a pattern may match the benchmark itself
    )
    return list(dict.fromkeys(titles))


def _unchecked(figure: BookForecast, card: Scorecard) -> str | None:
    """A stored figure may be older than the settings, so only what it was asked for counts."""
    asked = {each.scenario for each in figure.stress} | ({None} if figure.benchmark else set())
    for limit in card.config.limits:
        is_asked = limit.measure in ("stress", "benchmark_var") and limit.scenario in asked
        for title in unchecked_limits(figure, [limit]) if is_asked else ():
            return f"has no {title} on {figure.as_of}, so its limit on that cannot be checked."
        for each in (
            figure.stress if limit.books == figure.book else ()
        ):  # a pattern covers books of all kinds
            if each.scenario == limit.scenario and each.unmatched:
                return f"has a limit on {each.scenario}, but holds nothing that {each.unmatched[0]} matches."
    return None


def unmatched(limits: Iterable[Limit], books: Collection[str]) -> list[str]:
    """The names and patterns of limits that apply to none of the books, as when one is mistyped."""
    return list(dict.fromkeys(limit.books for limit in limits if not any(map(limit.applies_to, books))))
