import datetime as dt

import pytest

from tailwatch.api.keywords import config_from
from tailwatch.cli import app
from tailwatch.cli.flags.monitor import config_to_environment, with_model_options
from tailwatch.cli.variables import join_items, split_items
from tailwatch.core.settings import Limit, MonitorConfig
from tailwatch.core.stress import Period, Scenario, Shock

SHOCKS = (Shock("sector:Real Estate", -20, "%"), Shock("EURUSD=X", 10, "%"))
CRASH = Scenario("crash", None, SHOCKS, True)
MARCH = Scenario("march-2020", Period(dt.date(2020, 2, 19), dt.date(2020, 3, 23), "march-2020"))
CONFIG = MonitorConfig(
    horizon=20,
    book_method="hs",
    benchmarks=(("my fund/*", "EURUSD=X"), ("=firm", "model book")),
    scenarios=(MARCH, CRASH),
    limits=(
        Limit("my fund", "horizon_var", 0.99, 0.15, 0.2, True),
        Limit("*", "stress", 0, 1, 2, False, "crash"),
    ),
)
CRASH_TEXT = "crash=sector:Real Estate=-20%;EURUSD=X=+10%;propagate"
BENCHMARKS = ["my fund/*=EURUSD=X", "=firm=model book"]
LIMITS = ["my fund:horizon_var:0.99=15%/20%", "*:stress:crash=1/2"]


@pytest.fixture
def settings(cli, monkeypatch, tmp_path):
    """The settings that a command is given, or else its error."""
    seen, build_app = [], app.build_app

    @with_model_options
    def probe(config):
        seen.append(config)

    def with_probe(only=None):
        built = build_app("schema")
        built.command("probe")(probe)
        return built

    def run(*flags, toml=""):
        (tmp_path / "tailwatch.toml").write_text(toml)
        outcome = cli("probe", *flags)
        assert outcome.status in (0, 2)
        return outcome.err if outcome.status else seen.pop()

    monkeypatch.setattr(app, "build_app", with_probe)
    monkeypatch.chdir(tmp_path)
    return run


def test_flags(settings):
    lists = {"--benchmark": BENCHMARKS, "--scenario": ["march-2020", CRASH_TEXT], "--limit": LIMITS}
    flags = [word for flag, texts in lists.items() for text in texts for word in (flag, text)]
    assert settings("--horizon", 20, "--book-method", "HS", *flags) == CONFIG


def test_a_child_process_gets_names_with_spaces(settings, monkeypatch):
    for name, value in config_to_environment(CONFIG).items():
        monkeypatch.setenv(name, value)
    assert settings() == CONFIG


def test_any_item_survives_a_variable():
    items = ["a b", '"a"', 'a "b" c', "O'Neil", 'a"b', "C:\\x", '"', "a\tb"]
    assert split_items(join_items(items)) == items
    assert split_items(" 0.95  0.99 ") == ["0.95", "0.99"]


def test_the_file(settings):
    toml = f"""horizon = 20\nbook_method = "hs"\nbenchmark = {BENCHMARKS}\nlimit = {LIMITS}
        scenario = ["march-2020", "crash"]
        [scenarios.crash]\nshocks = ["sector:Real Estate=-20%", "EURUSD=X=+10%"]\npropagate = true
        [scenarios.unused]\nA = "-1%"
    """
    assert settings(toml=toml) == CONFIG


def test_keywords():
    crash = {"shocks": list(map(str, SHOCKS)), "propagate": True}
    common = {"levels": CONFIG.levels, "horizon": 20, "book_method": "hs", "limits": LIMITS}
    given = {"benchmarks": dict(CONFIG.benchmarks), "scenarios": ["march-2020", CRASH_TEXT]}
    assert config_from(common | given) == CONFIG
    assert config_from(common | {"benchmark": BENCHMARKS, "scenario": {"crash": crash}}).scenarios == (CRASH,)
    lone = config_from({"levels": 0.99, "benchmark": "fund=X", "scenario": "march-2020"})
    assert (lone.benchmarks, lone.scenarios) == ((("fund", "X"),), (MARCH,))


@pytest.mark.parametrize(
    ("definition", "period", "shocks"),
    [
        ('["sector:Real Estate=-20%", "EURUSD=X=10%"]', None, SHOCKS),
        ('{"sector:Real Estate" = "-20%", "EURUSD=X" = "+10%"}', None, SHOCKS),
        ('{shocks = {"sector:Real Estate" = "-20%", "EURUSD=X" = "+10%"}}', None, SHOCKS),
        ('{from = 2020-02-19, to = "2020-03-23"}', Period(*MARCH.period[:2]), ()),
        ('{period = "march-2020"}', Period(*MARCH.period[:2]), ()),
    ],
)
def test_each_way_to_define_a_scenario(settings, definition, period, shocks):
    config = settings("--scenario", "mine", toml=f"scenarios.mine = {definition}")
    assert config.scenarios == (Scenario("mine", period, shocks),)


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        ('scenario = "crsh"\nscenarios.crash = ["A=-1%"]', "choose from crash, black-monday"),
        ('scenarios.a = {shock = ["A=-1%"]}', '"shock" is not shocks'),
        ('[scenarios.a]\nBBCA.JK = "-1%"', "each in quotes"),
        ('scenarios.a = {A = "-0.2"}', "In the scenario a: A shock is"),
        ('scenarios.a = {A = "-1%", propagate = "no"}', "true or false"),
        ('scenarios.a = {A = "-1%", period = "march-2020"}', "not both"),
        ('scenarios.a = {period = "march-2020", propagate = true}', "no shock to propagate"),
        ("scenarios.a = {from = 2020-01-02}", "both dates"),
        ('scenarios.a = ["x:a;b=-1%"]', "semicolon"),
        ('scenarios.march-2020 = ["A=-1%"]', "another name"),
        ('scenarios = ["march-2020"]', "[scenarios.NAME]"),
        ('scenario.a = ["A=-1%"]', "[scenarios.NAME]"),
        ('benchmark = "SPY"', "BOOK=TICKER"),
        ('book_method = "mc"', "fhs, hs or normal"),
        ('limit = "a:stress:b=1/2"\nscenarios.b = ["A=-1%"]', "Add it with --scenario"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cause(settings, toml, cause):
    assert cause in settings(toml=toml)
