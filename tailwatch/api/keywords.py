"""Reads Python's keywords. Each is named as its flag is, and takes that flag's text or a Python value."""

import datetime as dt
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from tailwatch.core.scenario_tables import scenario_from
from tailwatch.core.settings import LISTS, MonitorConfig, parse_list
from tailwatch.errors import InputError
from tailwatch.files import ReadOptions, decimal_mark

SETTINGS = (*LISTS, *MonitorConfig.__struct_fields__)
"""The flags' names, and those of `MonitorConfig`, which were released first."""
READING = (
    *("ticker", "column", "date_column", "date", "sheet"),
    *("day_first", "month_first", "keep_dates", "decimal", "encoding"),
)
HOLDINGS = ("book", "snapshot", "mapping", "positions_sheet")

_FLAG_OF = {setting.field: flag for flag, setting in LISTS.items()}
_IN_MODEL = 'The name of the model holds that, as in "ar(1)-gjr(1,1)-t".'
_ADVICE = {
    **dict.fromkeys(("mean", "lags", "vol", "p", "o", "q", "power", "dist"), _IN_MODEL),
    **dict.fromkeys(("alpha", "confidence"), "Give level, a confidence such as 0.99."),
    "rescale": "Returns may be in any unit.",
    "from": "Write from_, as Python reserves the word.",
}


class KeywordError(InputError, TypeError):
    """A function was given a keyword that it does not have."""


def refuse_unknown(
    function: Any, given: Iterable[str], *groups: Iterable[str], advice: Mapping[str, str] | None = None
) -> None:
    """`groups` have the keywords that `function` takes beside those in its signature."""
    code = function.__code__
    own = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    known = list(dict.fromkeys([*own, *(name for group in groups for name in group)]))
    for name in given:
        if name not in known:
            guesses = [f"Did you mean {guess}?" for guess in get_close_matches(name, known, 1, 0.7)]
            hint = {**_ADVICE, **(advice or {})}.get(name) or "".join(guesses)
            hint = (
                hint
                or f"It takes {', '.join(name for name in known if name not in _FLAG_OF or name in own)}."
            )
            raise KeywordError(f"tailwatch.{function.__name__} has no keyword {name}. {hint}")


def either(**spellings: Any) -> Any:
    """The value of a keyword that has two names."""
    given = [value for value in spellings.values() if value is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(spellings)} are one keyword. Give only one.")
    return given[0] if given else None


def items_of(given: Any) -> tuple[Any, ...]:
    """What a repeatable flag would hold."""
    if given is None:
        return ()
    if isinstance(given, Mapping):
        return tuple(given.items())
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


def date_from(given: Any, keyword: str) -> dt.date | None:
    if given is None:
        return None
    try:
        return dt.datetime.fromisoformat(str(given)).date()
    except ValueError:
        raise InputError(f'{keyword} "{given}" is not a date. Write it as 2024-01-31.') from None


def config_from(keywords: Mapping[str, Any]) -> MonitorConfig:
    """From those of the keywords that are `SETTINGS`."""
    settings = {name: keywords[name] for name in SETTINGS if keywords.get(name) is not None}
    for field, flag in _FLAG_OF.items():
        given = either(**{name: settings.pop(name, None) for name in dict.fromkeys((flag, field))})
        if given is not None:
            settings[field] = tuple(value for item in items_of(given) for value in _parsed(flag, item))
    if isinstance(side := settings.get("side"), str):
        settings["side"] = side.lower()
    return MonitorConfig(**settings)


def _parsed(flag: str, item: Any) -> tuple[Any, ...]:
    if isinstance(item, str):
        return parse_list(flag, [item])
    if isinstance(item, tuple) and flag == "scenario":
        return (scenario_from(*item),)
    if isinstance(item, tuple) and flag == "holiday":
        return ((item[0], date_from(item[1], flag)),)
    return (item,)


def reading_from(keywords: Mapping[str, Any]) -> ReadOptions:
    """From those of the keywords that are in `READING` or `HOLDINGS`."""
    given = {name: keywords[name] for name in (*READING, *HOLDINGS) if keywords.get(name) is not None}
    if given.pop("month_first", False):
        if given.get("day_first"):
            raise InputError("Pass day_first or month_first, not both.")
        given["day_first"] = False
    texts = ("ticker", "column", "date_column", "sheet", "positions_sheet")  # a number is a position
    given |= {name: str(given[name]) for name in texts if name in given}
    given |= {"date": date_from(given.get("date"), "date"), "decimal": decimal_mark(given.get("decimal"))}
    return ReadOptions(**given)
