"""What `fit` and `replay` do differently with `--index`."""

from pathlib import Path
from typing import Any

from tailwatch.api import CapmConfig, CapmReplay
from tailwatch.cli.console import warn
from tailwatch.cli.flags.files import load_prices
from tailwatch.cli.flags.index import IndexOptions
from tailwatch.core.inputs import Price
from tailwatch.core.settings import MonitorConfig
from tailwatch.display.printouts import add_loss_scores
from tailwatch.files import FileSample, ReadOptions, csv_table
from tailwatch.models.capm import CapmFit, fit_capm
from tailwatch.models.diagnostics import geweke_porter_hudak, rescaled_range
from tailwatch.printout import Printout
from tailwatch.queries import RunHistory
from tailwatch.reports import LossScores, loss_scores


def fit_against(stock: FileSample, index: FileSample, capm: CapmConfig, start: Any) -> CapmFit:
    result = fit_capm(
        stock.returns,
        index.returns,
        dates=stock.dates,
        index_dates=index.dates,
        index_model=capm.index_model,
        risk_free=capm.risk_free,
        variance=capm.variance,
        start=start,
        kind=stock.kind,
    )
    for note in result.notes:
        warn(note)
    return result


def long_memory(result: CapmFit) -> dict[str, Any]:
    return {test.__name__: test(result.index_returns) for test in (geweke_porter_hudak, rescaled_range)}


def in_sample_scores(name: str, result: CapmFit, config: MonitorConfig) -> list[dict[str, Any]]:
    figures = {} if result.refusal else {slot: result.in_sample_var(*slot) for slot in config.slots}
    return [
        LossScores.of(name, *slot, result.returns[-len(var) :], var)._asdict()
        for slot, var in figures.items()
        if len(var)
    ]


def prepare_replay(
    prices: list[Price], index: IndexOptions, reading: ReadOptions, config: MonitorConfig
) -> CapmReplay:
    capm = index.config(reading)
    with index.reading(reading) as options:
        closes = load_prices([index.file], options)
    run = CapmReplay(prices, closes, config, capm)
    for note in run.notes:
        warn(note)
    return run


def report_replay(folder: Path, run: RunHistory) -> None:
    scores = loss_scores(run)
    (folder / "scores.csv").write_text("".join(csv_table(LossScores._fields, scores)), "utf-8", newline="")
    out = Printout()
    add_loss_scores(out, "The Koyck-lag CAPM, out of sample", scores)
    if scores:
        print(f"\n{out.body}")
    if gaps := run.alerts["index_missing"]:
        warn(f"Gaps in the index: {gaps:,}. Its last forecast stood in.")
    if spells := run.alerts["no_index_forecast"]:
        warn(f"Spells with no VaR, for lack of the index's forecast: {spells:,}. The alerts name them.")
