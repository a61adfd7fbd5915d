"""The flags that say what books publish, and what they are held to."""

from functools import partial
from typing import Annotated

import typer

from tailwatch.cli.flags.common import setting
from tailwatch.core.stress import PERIODS
from tailwatch.errors import InputError

DEFINED_SCENARIOS = "tailwatch.scenarios"
"""The key in a context's `meta` of the settings file's scenarios, each as --scenario would spell it out."""

book_setting = partial(setting, panel="Books")


def _spelt_out(context: typer.Context, texts: list[str] | None) -> list[str]:
    defined: dict[str, str] = context.meta.get(DEFINED_SCENARIOS, {})
    for text in texts or ():
        if "=" not in text and text not in defined and text not in PERIODS:
            raise InputError(
                f'"{text[:100]}" is not a scenario. Define it in tailwatch.toml, under [scenarios.NAME], or '
                f"choose from {', '.join((*defined, *PERIODS))}."
            )
    return [defined.get(text, text) for text in texts or ()]


BookMethod = Annotated[
    str, book_setting("--book-method", "Filtered history, plain history, or a normal law.", "fhs|hs|normal")
]
Benchmarks = Annotated[
    list[str] | None,
    book_setting("--benchmark", "Also give the VaR of that value in a ticker or a book.", "BOOK=TICKER"),
]
Scenarios = Annotated[
    list[str] | None,
    book_setting(
        "--scenario",
        "A stress to publish with each figure: a period such as march-2020, a scenario of tailwatch.toml, "
        "NAME=FROM..TO, or NAME=SHOCK;SHOCK.",
        "NAME",
        callback=_spelt_out,
    ),
]
Limits = Annotated[
    list[str] | None,
    book_setting(
        "--limit",
        "BOOK:MEASURE:LEVEL=WARNING/BREACH, in money or as a share of the book's value: "
        "desk:var:0.99=800000/1000000, fund:horizon_var:0.99=15%/20%. The measures are var, es, horizon_var, "
        "horizon_es, stressed_var, stressed_es, benchmark_var (VaR over the benchmark's: 180%/200%) and "
        "stress (with a scenario for LEVEL).",
        "LIMIT",
    ),
]
