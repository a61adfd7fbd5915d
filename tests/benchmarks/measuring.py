"""What the parts of `make bench` share: their options, their clocks and their Markdown."""

import argparse
import os
import statistics
import subprocess
import time
from pathlib import Path

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
RATIO_COLUMNS = ("work", "tailwatch", "peer", "ratio", "target")


def options(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--small", action="store_true", help="tiny sizes, to see that it runs")
    return parser


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def run_process(command):
    """The wall-clock seconds and the peak bytes of a whole process."""
    start = time.perf_counter()
    environment = {**os.environ, **ONE_THREAD}
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(list(map(str, command)), env=environment, text=True, **pipes) as process:
        complaint = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed: {complaint}")
    return time.perf_counter() - start, usage.ru_maxrss * 1024


def resident_bytes(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def figure(value):
    return f"{value:,.0f}" if value >= 99.5 else f"{value:.{1 if value >= 2 else 2}f}"


def duration(seconds):
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{figure(seconds * scale)} {unit}"


def spread(values, show=figure, unit=""):
    """The median, then the least and the most."""
    return f"{show(statistics.median(values))}{unit} ({show(min(values))} to {show(max(values))})"


def verdict(target, met):
    return f"{target}: {'met' if met else '**missed**'}"


def ratio_row(work, ours, theirs, target, show=duration):
    """`ours` and `theirs` are the seconds of each repeat, in which the two took turns."""
    ratios = [peer / own for own, peer in zip(ours, theirs, strict=True)]
    times = [show(statistics.median(each)) for each in (ours, theirs)]
    return work, *times, spread(ratios, unit="×"), verdict(f"{target}×", statistics.median(ratios) >= target)


def row(*cells):
    """Printed at once, so that a part that fails later has shown what it had."""
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def table(*columns):
    row(*columns)
    row(*["---"] * len(columns))
