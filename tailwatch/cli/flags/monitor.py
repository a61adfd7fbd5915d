"""The flags that configure the monitor, shared by `replay`, `serve`, `demo`, `worker` and `stack`."""

import datetime as dt
from functools import partial
from typing import TYPE_CHECKING, Annotated

from msgspec.structs import replace

from tailwatch.cli.console import announce_compiling
from tailwatch.cli.flags.books import Benchmarks, BookMethod, Limits, Scenarios, book_setting
from tailwatch.cli.flags.common import flag_group, setting
from tailwatch.cli.flags.series import AbsolutePatterns
from tailwatch.cli.variables import join_items
from tailwatch.core import defaults
from tailwatch.core.stress import Scenario
from tailwatch.errors import InputError

if TYPE_CHECKING:
    from tailwatch.core.settings import MonitorConfig


_setting = partial(setting, panel="The monitor")
_capm_setting = partial(setting, panel="The CAPM")


Calendars = Annotated[
    list[str] | None, _setting("--calendar", "An exchange calendar such as XNYS, or none.", "[PATTERN=]NAME")
]


def calendar_pairs(texts: list[str] | None) -> tuple[tuple[str, str], ...]:
    return tuple(_pattern_and_value("--calendar", text) for text in texts or ())


def _build_config(
    model: Annotated[str, _setting("--model", "auto, or [MEAN-]VOLATILITY-TAIL.")] = defaults.MODEL,
    model_for: Annotated[
        list[str] | None, _setting("--model-for", "Another model for some tickers.", "PATTERN=MODEL")
    ] = None,
    challenger: Annotated[
        list[str] | None, _setting("--challenger", "A model to run in shadow and compare.", "[PATTERN=]MODEL")
    ] = None,
    horizon: Annotated[
        int, _setting("--horizon", "Also give VaR, ES and stressed figures over so many sessions.")
    ] = defaults.HORIZON,
    level: Annotated[
        list[str] | None,
        _setting(
            "--level", "A confidence; repeat for more.", show_default=", ".join(map(str, defaults.LEVELS))
        ),
    ] = None,
    side: Annotated[str, _setting("--side", "The position at risk.", "long|short|both")] = "long",
    window: Annotated[int, _setting("--window", "Returns in each fit.")] = defaults.WINDOW,
    refit_every: Annotated[int, _setting("--refit-every", "Sessions between refits.")] = defaults.REFIT_EVERY,
    check_every: Annotated[int, _setting("--check-every", "Sessions between checks.")] = defaults.CHECK_EVERY,
    check_window: Annotated[
        int, _setting("--check-window", "Forecasts in each check.")
    ] = defaults.CHECK_WINDOW,
    simple_returns: Annotated[
        bool, _setting("--simple-returns", "Model simple returns, not log returns.")
    ] = False,
    absolute: AbsolutePatterns = None,
    position: Annotated[
        float | None, _setting("--position", "A position's value, for VaR and ES in money.", "AMOUNT")
    ] = None,
    false_alarm_budget: Annotated[
        float,
        _setting("--false-alarm-budget", "The chance that a right model raises its alarm in 250 sessions."),
    ] = defaults.FALSE_ALARM_BUDGET,
    screen: Annotated[bool, _setting("--screen/--no-screen", "Hold closes that look like faults.")] = True,
    calendar: Calendars = None,
    holiday: Annotated[
        list[str] | None, _setting("--holiday", "A holiday that a calendar lacks.", "NAME=DATE")
    ] = None,
    max_tickers: Annotated[
        int, _setting("--max-tickers", "The most tickers on a desk, or on one partition.")
    ] = defaults.MAX_TICKERS,
    base_currency: Annotated[
        list[str] | None, book_setting("--base-currency", "The currency of books' figures.", "[BOOK=]CCY")
    ] = None,
    rate: Annotated[
        list[str] | None,
        book_setting("--rate", "A ticker that is an exchange rate, such as EURUSD.", "TICKER"),
    ] = None,
    book_method: BookMethod = "fhs",
    benchmark: Benchmarks = None,
    scenario: Scenarios = None,
    limit: Limits = None,
    book_deadline: Annotated[
        float,
        book_setting("--book-deadline", "How long after midnight UTC a book waits for a close.", "HOURS"),
    ] = defaults.BOOK_DEADLINE_HOURS,
) -> "MonitorConfig":
    from tailwatch.core.settings import Limit, MonitorConfig, benchmark_pair

    announce_compiling()
    return MonitorConfig(
        model=model,
        models=tuple(_pair("--model-for", text) for text in model_for or ()),
        levels=parse_levels(level) or defaults.LEVELS,
        side=side.lower(),  # type: ignore[arg-type]  # the config checks it
        window=window,
        refit_every=refit_every,
        check_every=check_every,
        check_window=check_window,
        simple_returns=simple_returns,
        position=position,
        false_alarm_budget=false_alarm_budget,
        screen=screen,
        calendars=calendar_pairs(calendar),
        holidays=tuple(_holiday(text) for text in holiday or ()),
        max_tickers=max_tickers,
        base_currencies=tuple(_pattern_and_value("--base-currency", text) for text in base_currency or ()),
        rates=tuple(rate or ()),
        limits=tuple(map(Limit.parse, limit or ())),
        book_deadline=book_deadline,
        challengers=tuple(_pattern_and_value("--challenger", text) for text in challenger or ()),
        horizon=horizon,
        absolute=tuple(absolute or ()),
        book_method=book_method,
        benchmarks=tuple(map(benchmark_pair, benchmark or ())),
        scenarios=tuple(map(Scenario.parse, scenario or ())),
    )


with_model_options = flag_group("config", _build_config)


@with_model_options
def _add_capm(
    config: "MonitorConfig",
    capm: Annotated[
        list[str] | None,
        _capm_setting("--capm", "Also publish its CAPM figures, under this name.", "STOCK@INDEX"),
    ] = None,
    capm_variance: Annotated[
        str, _capm_setting("--capm-variance", "conditional, or the paper's recursive.", "FORM")
    ] = "conditional",
    capm_risk_free: Annotated[
        float, _capm_setting("--capm-risk-free", "The yearly risk-free rate, such as 0.05.", "RATE")
    ] = 0.0,
) -> "MonitorConfig":
    links = tuple(_pair("--capm", text, "@") for text in capm or ())
    return replace(config, capm=links, capm_variance=capm_variance, capm_risk_free=capm_risk_free)


with_live_model_options = flag_group("config", _add_capm)


def config_to_environment(config: "MonitorConfig") -> dict[str, str]:
    """The variables that give a child process the same settings."""
    pairs = {"model_for": config.models, "calendar": config.calendars, "holiday": config.holidays}
    pairs |= {"base_currency": config.base_currencies, "challenger": config.challengers}
    pairs["benchmark"] = config.benchmarks
    settings = {name: join_items(f"{key}={value}" for key, value in values) for name, values in pairs.items()}
    links = [f"{stock}@{index}" for stock, index in config.capm]
    lists = {"level": config.levels, "rate": config.rates, "limit": config.limits, "capm": links}
    lists |= {"absolute": config.absolute, "scenario": config.scenarios}
    settings |= {name: join_items(items) for name, items in lists.items()}
    for name in config.__struct_fields__:
        value = getattr(config, name)
        if value is not None and not isinstance(value, tuple):
            settings[name] = str(value)
    return {f"TAILWATCH_{name.upper()}": value for name, value in settings.items() if value}


def parse_levels(texts: list[str] | None) -> tuple[float, ...]:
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
