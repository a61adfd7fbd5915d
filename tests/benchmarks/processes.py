"""`tailwatch replay` and `tailwatch fit` as whole processes, beside scripts that use `arch`. Wall clock.

The panel is ten US stocks over 5,000 days. The peer takes a minute and a half on it, so that race is run
twice, and the others three times. Beside the earlier commit it is forty stocks, with the default settings.
"""

import csv
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.measuring import RATIO_COLUMNS, options, ratio_row, row, run_process, table
from tests.benchmarks.released import COMMIT, NotReleasedError, released_environment
from tests.benchmarks.series import long_histories

TAILWATCH = [sys.executable, "-m", "tailwatch"]
PEER = [sys.executable, "-P", Path(__file__).with_name("with_arch.py")]


def write_panel(path, tickers, days):
    with path.open("w", newline="") as file:
        rows = [(name, *day) for name, history in long_histories(tickers).items() for day in history[:days]]
        csv.writer(file).writerows([("ticker", "date", "close"), *rows])
    return len(rows)


def race(ours, theirs, repeats):
    return zip(*[(run_process(ours)[0], run_process(theirs)[0]) for _ in range(repeats)], strict=True)


def require_agreement(our_file, their_file):
    """Equal work: the two refit on other days, so their figures are close but not the same."""
    ours, theirs = pd.read_csv(our_file), pd.read_csv(their_file)
    both = ours.merge(theirs, on=["ticker", "as_of", "level"])
    assert len(both) == len(ours) == len(theirs), (len(both), len(ours), len(theirs))
    for name in ("var", "es"):
        assert np.median(abs(both[f"{name}_x"] / both[f"{name}_y"] - 1)) < 0.05


def require_the_same_forecasts(*folders):
    """But for those from a fit that the alarm called for, since the release's alarm fired on other days."""
    forecasts, follows_alarm = [], False
    for folder in folders:
        forecasts.append(rows := pd.read_csv(folder / "forecasts.csv"))
        refits = pd.read_csv(folder / "refits.csv").set_index(["ticker", "date"]).trigger
        triggers = rows.join(refits, on=["ticker", "as_of"]).groupby("ticker").trigger.ffill()
        follows_alarm |= triggers == "alarm"
    assert follows_alarm.mean() < 0.01
    pd.testing.assert_frame_equal(*(each[~follows_alarm] for each in forecasts), rtol=1e-6)


def race_the_release(scratch, tickers, days, repeats):
    try:
        released = ["env", *(f"{name}={value}" for name, value in released_environment().items())]
    except NotReleasedError as error:
        print(f"\n{error}")
        return
    panel, few, ours, theirs = (scratch / name for name in ("large.csv", "few.csv", "ours", "theirs"))
    closes = write_panel(panel, tickers, days)
    new, old = [*TAILWATCH, "replay", "--out", ours], [*released, *TAILWATCH, "replay", "--out", theirs]
    for command in (new, old):
        run_process([*command, few])  # it may compile
    times = list(race([*new, panel], [*old, panel], repeats))
    require_the_same_forecasts(ours, theirs)
    row(*ratio_row(f"`replay` of {closes:,} closes, default settings, beside commit {COMMIT}", *times, 5))


def main():
    small = options(__doc__).parse_args().small
    tickers, days, repeats, panel_repeats = (1, 400, 1, 1) if small else (10, 5000, 3, 2)
    with tempfile.TemporaryDirectory() as scratch:
        one, many, out, theirs = (Path(scratch, name) for name in ("one.csv", "many.csv", "out", "arch.csv"))
        write_panel(one, 1, 1001)
        closes = write_panel(many, tickers, days)
        fit = [*TAILWATCH, "fit", one, "--model", "garch-t"]
        replay = [*TAILWATCH, "replay", "--model", "garch-t", "--out", out]
        run_process(fit)  # the first runs may compile
        few = Path(scratch, "few.csv")
        write_panel(few, 1, 260)
        run_process([*replay, few])
        start_up = [min(each) for each in race([*replay, few], [*PEER, "replay", few, theirs], repeats)]
        table(*RATIO_COLUMNS)
        row(*ratio_row("`fit` of 1,000 returns", *race(fit, [*PEER, "fit", one], repeats), 1))
        times = list(race([*replay, many], [*PEER, "replay", many, theirs], panel_repeats))
        require_agreement(out / "forecasts.csv", theirs)
        row(
            *ratio_row(f"`replay` of {closes:,} closes of {tickers} tickers, refit every 20 days", *times, 40)
        )
        net = [[seconds - fixed for seconds in each] for each, fixed in zip(times, start_up, strict=True)]
        row(*ratio_row("the same, less each one's start-up", *net, 40))
        race_the_release(Path(scratch), 4 * tickers, days, repeats)


if __name__ == "__main__":
    main()
