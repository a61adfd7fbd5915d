"""One close with `--horizon 10`, beside an earlier commit, as many tickers take turns. In CPU time."""

import os
import subprocess
import sys

from tests.benchmarks.measuring import RATIO_COLUMNS, options, ratio_row, row, table
from tests.benchmarks.released import COMMIT, ROOT, NotReleasedError, released_environment

# Each commit runs this with its own modules. An untimed first day loads the tickers and the kernels.
SCRIPT = """
import sys, time
from tests.benchmarks.monitor import Market, Monitor, MonitorConfig
model, tickers = sys.argv[1], int(sys.argv[2])
market = Market(MonitorConfig(model=model), 4)
monitor = Monitor(MonitorConfig(model=model, horizon=10), market.records(range(tickers)))
monitor.step(market.closes(tickers, 0))
start = time.process_time()
for day in (1, 2, 3):
    monitor.step(market.closes(tickers, day))
print((time.process_time() - start) / (3 * tickers))
"""


def seconds_a_close(model, tickers, environment):
    command = [sys.executable, "-c", SCRIPT, model, str(tickers)]
    return float(subprocess.check_output(command, cwd=ROOT, env=os.environ | environment))


def main():
    tickers, repeats = (10, 1) if options(__doc__).parse_args().small else (100, 3)
    try:
        environments = {}, released_environment()
    except NotReleasedError as error:
        print(error)
        return
    table(*RATIO_COLUMNS)
    for model in ("auto", "garch-t"):
        times = [[seconds_a_close(model, tickers, each) for each in environments] for _ in range(repeats)]
        work = f"one close of `{model}` with `--horizon 10`, beside {COMMIT}"
        row(*ratio_row(work, *zip(*times, strict=True), 10))


if __name__ == "__main__":
    main()
