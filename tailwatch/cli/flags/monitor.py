"""The flags that configure the monitor, shared by `replay`, `serve`, `demo`, `worker` and `stack`."""

import inspect
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer
from msgspec.structs import replace

from tailwatch.cli.console import announce_compiling
from tailwatch.cli.flags.books import Benchmarks, BookMethod, Limits, Scenarios, book_setting
from tailwatch.cli.flags.common import flag_group, setting
from tailwatch.cli.flags.series import AbsolutePatterns
from tailwatch.cli.variables import join_items
from tailwatch.core import defaults
from tailwatch.core.settings import fields_from, parse_levels, parse_list, texts_of

if TYPE_CHECKING:
    from tailwatch.core.settings import MonitorConfig


_setting = partial(setting, panel="The monitor")
_capm_setting = partial(setting, panel="The CAPM")


Calendars = Annotated[
    list[str] | None, _setting("--calendar", "An exchange calendar such as XNYS, or none.", "[PATTERN=]NAME")
]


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
    warm_up: Annotated[
        int, _setting("--warm-up", "Returns before a first figure, from 20; cautious until 250.")
    ] = defaults.WARM_UP,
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
    close_from_quotes: Annotated[
        list[str] | None,
        _setting("--close-from-quotes", "Their last quote of a session becomes its close.", "PATTERN"),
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
    from tailwatch.core.settings import MonitorConfig

    announce_compiling()
    lists = {"model_for": model_for, "challenger": challenger, "absolute": absolute, "calendar": calendar}
    lists |= {"holiday": holiday, "base_currency": base_currency, "rate": rate, "limit": limit}
    lists |= {"benchmark": benchmark, "scenario": scenario, "close_from_quotes": close_from_quotes}
    return MonitorConfig(
        model=model,
        levels=parse_levels(level) or defaults.LEVELS,
        side=side.lower(),  # type: ignore[arg-type]  # the config checks it
        window=window,
        warm_up=warm_up,
        refit_every=refit_every,
        check_every=check_every,
        check_window=check_window,
        simple_returns=simple_returns,
        position=position,
        false_alarm_budget=false_alarm_budget,
        screen=screen,
        max_tickers=max_tickers,
        book_deadline=book_deadline,
        horizon=horizon,
        book_method=book_method,
        **fields_from(lists),
    )


with_model_options = flag_group("config", _build_config)


def has_model_flags(context: typer.Context) -> bool:
    """Whether the command line has any. A file or a variable may be there for another command."""
    sources = map(context.get_parameter_source, inspect.signature(_build_config).parameters)
    return any(source and source.name == "COMMANDLINE" for source in sources)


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
    links = parse_list("capm", capm)
    return replace(config, capm=links, capm_variance=capm_variance, capm_risk_free=capm_risk_free)


with_live_model_options = flag_group("config", _add_capm)


def config_to_environment(config: "MonitorConfig") -> dict[str, str]:
    """The variables that give a child process the same settings."""
    texts = {name: join_items(items) for name, items in texts_of(config).items() if items}
    return {f"TAILWATCH_{name.upper()}": text for name, text in texts.items()}
