"""Settings as text, under their names in `tailwatch.toml`."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from tailwatch.core.settings.books import benchmark_pair
from tailwatch.core.settings.limits import Limit
from tailwatch.core.stress import Scenario
from tailwatch.errors import InputError

if TYPE_CHECKING:
    from tailwatch.core.settings.config import MonitorConfig

Texts = dict[str, tuple[str, ...]]
"""Each setting's items, by its name. One that is no list has one item, or none if it is not set."""


def parse_levels(texts: Sequence[str] | None) -> tuple[float, ...]:
    words = [word for text in texts or () for word in text.replace(",", " ").split()]
    try:
        return tuple(
            round(float(word[:-1]) / 100, 12) if word.endswith("%") else float(word) for word in words
        )
    except ValueError:
        raise InputError(f'--level takes a confidence such as 0.99, not "{" ".join(texts or ())}".') from None


def _pair(flag: str, text: str, joint: str = "=") -> tuple[str, str]:
    key, _, value = text.rpartition(joint)  # a ticker such as EURUSD=X has an equals sign of its own
    if not key or not value:
        raise InputError(f'{flag} takes two parts joined by "{joint}", not "{text}". See --help.')
    return key, value


def _pattern_and_value(flag: str, text: str) -> tuple[str, str]:
    """Splits PATTERN=VALUE. A bare VALUE applies to all."""
    return _pair(flag, text if "=" in text else f"*={text}")


def _holiday(text: str) -> tuple[str, dt.date]:
    name, day = _pair("--holiday", text)
    try:
        return name, dt.date.fromisoformat(day)
    except ValueError:
        raise InputError(
            f'--holiday takes a calendar and a date, such as XIDX=2027-03-10, not "{text}".'
        ) from None


class ListSetting(NamedTuple):
    """`field` is its name in `MonitorConfig`. `joint` stands between the halves of an item that is a pair."""

    field: str
    parse_item: Callable[[str], Any]
    joint: str = "="


LISTS = {
    "model_for": ListSetting("models", partial(_pair, "--model-for")),
    "challenger": ListSetting("challengers", partial(_pattern_and_value, "--challenger")),
    "level": ListSetting("levels", float),
    "absolute": ListSetting("absolute", str),
    "calendar": ListSetting("calendars", partial(_pattern_and_value, "--calendar")),
    "close_from_quotes": ListSetting("quote_closes", str),
    "holiday": ListSetting("holidays", _holiday),
    "base_currency": ListSetting("base_currencies", partial(_pattern_and_value, "--base-currency")),
    "rate": ListSetting("rates", str),
    "benchmark": ListSetting("benchmarks", benchmark_pair),
    "scenario": ListSetting("scenarios", Scenario.parse),
    "limit": ListSetting("limits", Limit.parse),
    "capm": ListSetting("capm", partial(_pair, "--capm", joint="@"), "@"),
}
_SWITCH = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)
_WORD, _WHOLE, _NUMBER = (str.lower, "a word"), (int, "a whole number"), (float, "a number")
_TRUTH = (lambda text: _SWITCH[text.lower()], "true or false")
SINGLES: dict[str, tuple[Callable[[str], Any], str]] = {
    "model": (str, "a model"),
    **dict.fromkeys(("side", "book_method", "capm_variance"), _WORD),
    **dict.fromkeys(("horizon", "window", "warm_up", "refit_every", "check_every", "check_window"), _WHOLE),
    **dict.fromkeys(("false_alarm_budget", "book_deadline", "position", "capm_risk_free"), _NUMBER),
    **dict.fromkeys(("screen", "simple_returns"), _TRUTH),
    "max_tickers": _WHOLE,
}


def parse_list(name: str, texts: Sequence[str] | None) -> tuple[Any, ...]:
    return parse_levels(texts) if name == "level" else tuple(map(LISTS[name].parse_item, texts or ()))


def spell_list(name: str, items: Iterable[Any]) -> tuple[str, ...]:
    joint = LISTS[name].joint
    return tuple(joint.join(map(str, item)) if isinstance(item, tuple) else str(item) for item in items)


def fields_from(texts: Mapping[str, Sequence[str] | None]) -> dict[str, Any]:
    """Keywords for `MonitorConfig`."""
    fields = {}
    for name, items in texts.items():
        if name in LISTS:
            fields[LISTS[name].field] = parse_list(name, items)
            continue
        parse, kind = SINGLES[name]
        try:
            (fields[name],) = map(parse, items or ())
        except (ValueError, KeyError):
            raise InputError(f'{name} takes {kind}, not "{" ".join(items or ())[:100]}".') from None
    return fields


def texts_of(config: "MonitorConfig") -> Texts:
    values = {name: getattr(config, name) for name in SINGLES}
    texts: Texts = {
        name: () if value is None else (str(value).lower() if isinstance(value, bool) else str(value),)
        for name, value in values.items()
    }
    return texts | {name: spell_list(name, getattr(config, each.field)) for name, each in LISTS.items()}
