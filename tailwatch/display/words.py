"""How figures and names are written. A missing figure is a dash, never a zero."""

import datetime as dt
import math
from collections.abc import Callable
from typing import Any

from tailwatch.core.settings import Slot
from tailwatch.core.usable import LARGEST_AMOUNT
from tailwatch.portfolio import LimitUse
from tailwatch.printout import p_value_text

MISSING = "–"
_UNITS = ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k"))

_METHODS = {"fhs": "filtered historical simulation", "hs": "historical simulation", "normal": "normal law"}
_TESTS = {
    "binomial": "Binomial",
    "kupiec": "Kupiec",
    "time_until_first_failure": "Time until first failure",
    "independence": "Christoffersen independence",
    "conditional_coverage": "Christoffersen conditional coverage",
    "duration": "Christoffersen–Pelletier duration",
    "dynamic_quantile": "Engle–Manganelli dynamic quantile",
    "var_e_value": "VaR e-value",
    "mcneil_frey": "McNeil–Frey (ES)",
    "acerbi_szekely": "Acerbi–Szekely (ES)",
    "du_escanciano": "Du–Escanciano (ES)",
    "du_escanciano_conditional": "Du–Escanciano conditional (ES)",
    "es_e_value": "ES e-value",
}


def number(value: float | None, form: str = ",") -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    text = format(value, form if abs(value) < LARGEST_AMOUNT else ".6g")  # keeps an absurd one short
    return f"−{text[1:]}" if text.startswith("-") else text


def percent(value: float | None) -> str:
    return number(value, ",.2%")


def own_unit(value: float | None, sign: str = "") -> str:
    """A figure of an absolute series, which may be of any size."""
    return number(value, f"{sign}z,.0f" if value and abs(value) >= 1000 else f"{sign}z.4g")


def loss(value: float | None, absolute: bool) -> str:
    """A ticker's VaR, ES or volatility."""
    return own_unit(value) if absolute else percent(value)


def change(value: float | None, absolute: bool = False) -> str:
    return own_unit(value, "+") if absolute else number(value, "+,.2%")


def money(value: float | None, sign: str = "") -> str:
    return number(value, f"{sign}z,.{2 if value and abs(value) < 100 else 0}f")


def gain(value: float | None) -> str:
    return money(value, "+" if value else "")


def headline(value: float | None) -> str:
    """Money in at most seven digits, which is what fits on a card and what a stored history keeps."""
    return short_money(value, "#.5g") if value and abs(value) >= 1e7 else money(value)


def short_money(value: float, form: str = "g") -> str:
    size, suffix = next((unit for unit in _UNITS if abs(value) >= unit[0]), (1, ""))
    return number(value / size, form) + suffix


def price(value: float | None) -> str:
    return number(value, ",.2f" if value and 10 <= value < 1e12 else ".6g")


def p_value(value: float | None) -> str:
    return p_value_text(value, MISSING)


def level(slot: Slot) -> str:
    return f"{slot[0] * 100:g}%" + " short" * (slot[1] == "short")


def moment(when: dt.datetime | None) -> str:
    return f"{when.astimezone(dt.UTC):%Y-%m-%d %H:%M} UTC" if when else MISSING


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def times(ratio: float | None) -> str:
    return MISSING if ratio is None else f"{number(ratio, 'z,.2f')}×"


def quantity(value: float | None) -> str:
    """Of a trade, whose last digits mean nothing."""
    return own_unit(value, "+" if value else "")


def limit_terms(use: LimitUse) -> tuple[str, str, str]:
    """The risk, the warning level and the limit, in the terms that the limit was set in."""
    if not use.share:
        return money(use.risk), money(use.warning), money(use.breach)
    whole = use.breach / use.share
    risk = use.risk / whole if whole >= 0.01 else None  # there is no share of nothing
    if use.measure == "benchmark_var":
        return times(risk), times(use.warning / whole), times(use.share)
    return percent(risk), f"{100 * use.warning / whole:.4g}%", f"{100 * use.share:.4g}%"


def method_title(name: str) -> str:
    return _METHODS.get(name, name)


def group_title(group: str | None) -> str:
    return "all the rest" if group is None else group


def upper_first(text: str) -> str:
    return text[:1].upper() + text[1:]


def backtest_title(name: str) -> str:
    return _TESTS.get(name) or name.replace("_", " ").capitalize()


FILTERS: dict[str, Callable[..., Any]] = {
    write.__name__: write
    for write in (
        number,
        percent,
        own_unit,
        loss,
        change,
        money,
        gain,
        headline,
        price,
        p_value,
        level,
        moment,
        counted,
        backtest_title,
        times,
        quantity,
        limit_terms,
        method_title,
        group_title,
        upper_first,
    )
}
