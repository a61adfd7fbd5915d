import json
import re
import subprocess
import sys

import pytest
import typer

from tailwatch.cli.app import build_app


def test_help_loads_nothing_heavy():
    script = (
        "import sys, contextlib\nfrom tailwatch.cli.app import main\n"
        "with contextlib.suppress(SystemExit): main(['--help'])\n"
        "print('loaded:', *{'numba', 'pandas', 'faust', 'scipy', 'kafka'} & sys.modules.keys())"
    )
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "replay" in output
    assert output.splitlines()[-1] == "loaded:"


def command_lines(command, words=()):
    yield words
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from command_lines(subcommand, (*words, name))


def test_no_help_shows_a_python_type(cli):
    root = typer.main.get_command(build_app())
    pages = {words: cli(*words, "--help").out for words in command_lines(root)}
    assert ("admin", "split") in pages
    for words, page in pages.items():
        assert "Usage" in page
        assert not re.findall(r"<(?!=)\S*|\b(?:bool|str|int|float)\b|list\[", page), words
    assert re.search(r"--json +Print JSON", pages["fit",])
    assert re.search(r"--window +INTEGER", pages["study",])


def test_fit_prints_the_published_benchmark(cli, market_data):
    file = market_data / "benchmarks" / "dmbp_returns.csv"
    outcome = cli("fit", file, "--model", "garch-normal", "--returns", "--column", "rate", "--json")
    fit = json.loads(outcome.out)
    published = {"mu": -0.00619041, "omega": 0.0107613, "alpha[1]": 0.153134, "beta[1]": 0.805974}
    assert fit["params"] == pytest.approx(published, rel=5e-5)
    assert fit["loglik"] == pytest.approx(-1106.60788, abs=1e-3)
    assert fit["std_errors"]["beta[1]"] == pytest.approx(0.0335527, rel=5e-4)
    assert fit["robust_std_errors"]["beta[1]"] == pytest.approx(0.0724614, rel=5e-4)
    assert fit["converged"] and fit["aic"] < fit["bic"]


def test_a_missing_file_is_bad_input(cli, tmp_path):
    outcome = cli("fit", tmp_path / "none.csv", "--model", "garch-t")
    assert (outcome.status, outcome.out) == (2, "")
    assert "none.csv" in outcome.err


def test_replay_loads_no_other_command_and_leaves_numpys_tools_usable(tmp_path):
    (tmp_path / "AAA.csv").write_text("date,close\n2020-01-02,10\n2020-01-03,11\n")
    script = (
        "import sys, contextlib\nfrom tailwatch.cli.app import main\n"
        "with contextlib.suppress(SystemExit): main(['replay', 'AAA.csv', '--out', 'out'])\n"
        "unwanted = {'tailwatch.cli.commands.worker', 'pandas'}\n"
        "print('loaded:', *unwanted & sys.modules.keys())\n"
        "from numpy.testing import assert_equal"
    )
    output = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=tmp_path)
    assert output.splitlines()[-1] == "loaded:"
    assert (tmp_path / "out" / "report.html").exists()
