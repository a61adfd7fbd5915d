import datetime as dt

import pytest

from tailwatch.core.settings import MonitorConfig, SettingsChange, StoredSettings, fields_from, texts_of
from tailwatch.errors import InputError

NOW = dt.datetime(2026, 3, 2, 9, 30, 15, 123, dt.timezone(dt.timedelta(hours=7)))
FLAGS = MonitorConfig(
    model="gjr-t",
    models=(("*.JK", "egarch-t"),),
    limits=("desk:var:0.99=800/1000", "desk:var:0.99=4%/5%", "fund:es:0.975=10/20"),
    scenarios=("march-2020",),
)


def after(*edits, stored=None, flags=FLAGS, **fields):
    return (stored or StoredSettings()).after(SettingsChange(edits, **fields), flags, NOW)


def test_every_setting_survives_being_written_as_text():
    config = MonitorConfig(
        position=1e6,
        screen=False,
        simple_returns=True,
        horizon=10,
        side="both",
        models=(("EURUSD=X", "ewma-normal"),),
        challengers=("garch-t", ("*.JK", "egarch-t")),
        holidays=(("XIDX", dt.date(2027, 3, 10)),),
        limits=("a b:horizon_var:0.99=15%/20%", "*:stress:crash=1e6/2e6"),
        scenarios=("crash=type:equity=-20%;propagate", "gfc=2008-09-01..2009-03-01", "march-2020"),
        benchmarks=(("fund", "EURUSD=X"),),
        capm=(("A", "^GSPC"),),
    )
    assert MonitorConfig(**fields_from(texts_of(config))) == config


LIMITS = ["desk:var:0.99=800.0/1000.0", "desk:var:0.99=4%/5%", "fund:es:0.975=10.0/20.0"]


@pytest.mark.parametrize(
    ("edits", "name", "expected"),
    [
        (["limit+=new:var:0.95=1/2"], "limit", [*LIMITS, "new:var:0.95=1.0/2.0"]),
        (["limit+=desk:VAR:0.990=5/6"], "limit", ["desk:var:0.99=5.0/6.0", *LIMITS[1:]]),
        (["limit-=desk:var:0.99"], "limit", LIMITS[2:]),
        (["limit-=desk:var:0.99=4%/5%"], "limit", LIMITS[::2]),
        (
            ["limit=a:var:0.99=1/2", "limit=b:es:0.99=1/2"],
            "limit",
            ["a:var:0.99=1.0/2.0", "b:es:0.99=1.0/2.0"],
        ),
        (["limit="], "limit", []),
        (["level+=90%", "level-=0.95"], "level", ["0.9", "0.975", "0.99"]),
        (["level = 0.99, 0.975"], "level", ["0.975", "0.99"]),
        (["Model-For+=BBCA.JK=garch-t"], "model_for", ["BBCA.JK=garch-t", "*.JK=egarch-t"]),
        (["model_for+=*=garch-t"], "model_for", ["*.JK=egarch-t", "*=garch-t"]),
        (
            ["challenger+=garch-t", "challenger+=egarch-t", "challenger-=GARCH-t"],
            "challenger",
            ["*=egarch-t"],
        ),
        (["holiday+=xidx=2027-03-10"], "holiday", ["XIDX=2027-03-10"]),
        (
            ["scenario+=fall=A=-5%", "scenario+=fall=A=-9%", "scenario-=march-2020"],
            "scenario",
            ["fall=A=-9%"],
        ),
        (["screen=off"], "screen", ["false"]),
    ],
)
def test_an_edit_changes_what_it_names_and_nothing_else(edits, name, expected):
    stored, _ = after(*edits)
    assert texts_of(stored.applied_to(FLAGS)) == texts_of(FLAGS) | {name: tuple(expected)}


@pytest.mark.parametrize(
    ("edits", "cause"),
    [
        (["limits+=desk:var:0.99=1/2"], 'Did you mean "limit"?'),
        (["absolute+=USD:*"], "holds one kind of return"),
        (["port=80"], "not a setting that can change"),
        (["model"], "NAME=VALUE"),
        (["model=nonsense"], "nonsense"),
        (["model="], "VOLATILITY-TAIL"),
        (["window=2.5"], 'window takes a whole number, not "2.5"'),
        (["window+=1"], "has one value"),
        (["window=500", "window=600"], "set twice"),
        (["level=99"], "Did you mean 0.99?"),
        (["level="], "number of levels"),
        (["false_alarm_budget=nan"], "false-alarm budget"),
        (["level-=0.99"], "needs the level 0.99. Add it in the same change, with level+=ITEM."),
        (["limit+=desk:horizon_var:0.99=1/2"], "with horizon=DAYS"),
        (["limit-=dsek:var:0.99"], "It has desk:var:0.99=800.0/1000.0"),
        (["holiday+=XIDX=soon"], "holiday takes a calendar and a date"),
        ([f"limit+=book{n}:var:0.99=1/2" for n in range(20_000)], "the limit is 200,000"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused_with_its_cause(edits, cause):
    with pytest.raises(InputError) as refusal:
        StoredSettings().after(SettingsChange.decode(SettingsChange(tuple(edits)).encode()), FLAGS, NOW)
    assert cause in str(refusal.value)


def test_a_change_is_recorded_once_however_often_it_comes():
    first, action = after("model=garch-t", "limit-=fund:es:0.975", by="ana", id="x")
    assert (action.number, action.by, action.at.isoformat()) == (1, "ana", "2026-03-02T02:30:15+00:00")
    assert action.message == "model from gjr-t to garch-t; limit removed fund:es:0.975=10.0/20.0."
    second, _ = after("model=egarch-t", stored=first)
    assert after("model=garch-t", "limit-=fund:es:0.975", by="ana", id="x", stored=second) == (second, action)
    with pytest.raises(InputError, match="Change 1 had the id x"):
        after("window=500", id="x", stored=second)
    same, action = after("model=egarch-t", stored=second)
    assert (same, action.is_change) == (second, False)


def test_a_stored_value_wins_over_later_flags_until_it_is_reset():
    stored, _ = after("limit=desk:var:0.99=1/2", by="ana")
    later = MonitorConfig(window=500, limits=("other:var:0.99=3/4",))
    assert stored.applied_to(later) == MonitorConfig(window=500, limits=("desk:var:0.99=1/2",))
    (warning,) = stored.overruled(later)
    assert "removed other:var:0.99=3.0/4.0 (ana, 2026-03-02 02:30 UTC)" in warning
    assert not list(stored.overruled(stored.applied_to(later)))
    assert after(reset=("limit",), stored=stored, flags=later)[0].applied_to(later) == later
    with pytest.raises(InputError, match="The flags do not fit"):
        stored.applied_to(MonitorConfig(levels=(0.95,)))
