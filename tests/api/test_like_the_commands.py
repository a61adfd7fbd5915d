"""`replay`, `run_study` and `what_if` take their commands' flags, and give their figures."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import typer

import tailwatch
from tailwatch.cli.app import build_app

HOSTILE = "=<b>$x_$</b>"
POSITIONS = pd.DataFrame({"book": "fund", "ticker": ["SP500", "NASDAQ"], "quantity": [1000, -200]})
FILES = "ticker column date_column date day_first month_first decimal sheet encoding keep_dates"
FUNCTIONS = {  # with the flags that have no keyword
    "replay": (tailwatch.replay, "out"),
    "study": (tailwatch.run_study, "out json"),
    "whatif": (tailwatch.what_if, "json url token_file"),
    "fit": (
        tailwatch.fit,
        f"{FILES} json from_ to simple_returns absolute level side position "
        "index_ticker index_column risk_free_column",
    ),
}


@pytest.fixture
def files(closes, tmp_path):
    closes.to_csv(tmp_path / "closes.csv")
    POSITIONS.to_csv(tmp_path / "held.csv", index=False)
    return tmp_path / "closes.csv", tmp_path / "held.csv"


def has_keyword(function, name):
    needed = {tailwatch.what_if: ["prices", "positions"], tailwatch.run_study: ["closes"]}
    needed |= {tailwatch.replay: ["prices"], tailwatch.fit: []}
    with pytest.raises(tailwatch.InputError) as refusal:
        function(*[None] * (function is tailwatch.fit), **dict.fromkeys([*needed[function], name, "zzz"]))
    return "has no keyword zzz" in str(refusal.value)


@pytest.mark.parametrize("command", FUNCTIONS)
def test_every_flag_is_a_keyword(command):
    function, exempt = FUNCTIONS[command]
    flags = typer.main.get_command(build_app()).commands[command].params
    names = {flag.opts[0][2:].replace("-", "_") for flag in flags if flag.param_type_name == "option"}
    names = {"from_" if name == "from" else name for name in names}
    if command == "fit":
        names.remove("returns")  # which is all that the function takes
    assert {name for name in names if not has_keyword(function, name)} == set(exempt.split())


@pytest.mark.parametrize(
    ("function", "keywords", "message"),
    [
        (tailwatch.replay, {"refit_evry": 5}, "Did you mean refit_every"),
        (tailwatch.replay, {"level": 0.99, "levels": [0.95]}, "level and levels are one keyword"),
        (tailwatch.run_study, {"alpha": 0.01}, "Give level, a confidence"),
        (tailwatch.fit, {"dist": "t"}, "The name of the model holds that"),
    ],
)
def test_a_wrong_keyword_gets_advice(function, keywords, message):
    with pytest.raises(tailwatch.InputError, match=message):
        function([], **keywords)


@pytest.mark.slow
def test_a_run_prints_what_the_command_does_in_either_spelling(cli, closes, files, tmp_path):
    limit = "fund:var:0.99=1000/2000"
    flags = (
        "--model",
        "garch-t",
        "--model-for",
        "NAS*=hs",
        "--level",
        0.99,
        "--side",
        "both",
        "--limit",
        limit,
    )
    printed = cli("replay", files[0], "--positions", files[1], *flags, "--out", tmp_path).out
    common = {"prices": closes, "model": "garch-t", "side": "both"}
    unnamed = POSITIONS.drop(columns="book")
    run = tailwatch.replay(
        **common, positions=unnamed, book="fund", model_for="NAS*=hs", level=0.99, limit=limit
    )
    old = tailwatch.replay(
        **common, positions=POSITIONS, models={"NAS*": "hs"}, levels=[0.99], limits=[limit]
    )
    assert str(run.summary()).startswith(printed) and repr(old) == repr(pickle.loads(pickle.dumps(run)))
    assert all(isinstance(table, pd.DataFrame) for table in vars(run).values())
    assert repr(run).endswith(repr(tailwatch.Run(**vars(run))))

    days = run.books.dropna(subset="pnl")
    assert run.results.query("is_book")["violations"].item() == (days["pnl"] < -days["var"]).sum() > 0
    panel = run.plot("fund").axes[0]
    assert panel.lines[2].get_ydata() == pytest.approx(-days["var"].to_numpy())
    assert list(panel.collections[0].get_offsets()[:, 1]) == days.query("violation == 1")["pnl"].tolist()
    falls, rises = (dots.get_offsets()[:, 1] for dots in run.plot("SP500").axes[0].collections)
    assert falls.max() < 0 < rises.min()
    with pytest.raises(tailwatch.InputError, match="Did you mean SP500"):
        run.plot("sp500")


def test_a_name_stays_text_and_a_long_table_is_cut_short(closes):
    names = [HOSTILE, *(f"T{number}" for number in range(20))]
    run = tailwatch.replay(pd.DataFrame(dict.fromkeys(names, closes["SP500"][:260])), "zero-ewma-normal")
    assert "=&lt;b&gt;<span>$</span>x_<span>$</span>&lt;/b&gt;" in run._repr_html_()
    assert "and 3 more" in repr(run) and str(run.summary()).count("99%") == 21
    run.plot(HOSTILE).canvas.draw()  # as a formula, the name would not parse


def test_a_study_gives_the_tables_that_the_command_writes(cli, closes, files, tmp_path):
    flags = (
        "--ticker",
        "SP500",
        "--model",
        "garch-t",
        "--model",
        "hs",
        "--side",
        "both",
        "--from",
        "2016-03-01",
    )
    found = json.loads(cli("study", files[0], *flags, "--json", "--out", tmp_path).out)
    study = tailwatch.run_study(closes, ["garch-t", "hs"], ticker="SP500", side="both", from_="2016-03-01")
    assert (study.recommended, study.reasons) == (found["recommended"], found["reasons"])
    assert study.candidates["aic"].tolist() == pytest.approx([each["aic"] for each in found["candidates"]])
    for name in ("candidates", "parameters", "diagnostics", "backtests", "forecasts", "next_session"):
        written, table = (
            pd.read_csv(tmp_path / f"study-SP500-{name.replace('_', '-')}.csv"),
            getattr(study, name),
        )
        numbers = table.select_dtypes("number").astype(float)
        assert list(written) == list(table)
        assert written[list(numbers)].to_numpy() == pytest.approx(numbers.to_numpy(), nan_ok=True)
    tested = study.backtests.query("model == @study.recommended and sample == 'test'").set_index(
        ["level", "side"]
    )
    assert (
        study.forecasts.groupby(["level", "side"])["violation"].sum().to_dict()
        == tested["violations"].to_dict()
    )
    returns = np.log(closes["SP500"]).diff()
    assert study.forecasts["return"].to_numpy() == pytest.approx(returns[study.forecasts["date"]].to_numpy())

    in_percent = tailwatch.run_study(100 * returns, "garch-t", returns=True, from_="2016-03-02")
    assert in_percent.next_session["var"][0] == pytest.approx(100 * study.next_session["var"][0])
    assert in_percent.save(tmp_path / "saved").name == "study-SP500.html"


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        (
            ("--trade", "SP500=-300", "--shock", "SP500=-20%", "--propagate"),
            {
                "trades": pd.DataFrame({"Ticker": ["SP500"], "Quantity": [-300]}),
                "shocks": pd.Series({"SP500": "-20%"}),
                "propagate": True,
            },
        ),
        (
            ("--trade", "NASDAQ=50", "--from", "2018-01-26", "--to", "2018-02-08"),
            {"trade": "NASDAQ=50", "period": ("2018-01-26", pd.Timestamp("2018-02-08"))},
        ),
    ],
)
def test_a_what_if_gives_the_commands_answer(cli, closes, files, flags, keywords):
    asked = ("whatif", "fund", "--prices", files[0], "--positions", files[1], "--model", "garch-t", *flags)
    expected = json.loads(cli(*asked, "--json").out)
    answer = tailwatch.what_if(closes, POSITIONS.drop(columns="book"), "fund", model="garch-t", **keywords)
    for side in ("before", "after"):
        assert getattr(answer, side).levels.reset_index().to_dict("records") == expected[side]["levels"]
        assert getattr(answer, side).positions.to_dict("records") == expected[side]["positions"]
        assert answer.figures.loc["pnl", side] == getattr(answer, side).pnl == expected[side]["pnl"]
    assert f"{expected['after']['pnl']:,.0f}" in answer._repr_html_()
