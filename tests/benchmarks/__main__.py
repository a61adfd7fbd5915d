"""Runs the benchmarks, each part in its own process, and prints their tables as Markdown."""

import datetime as dt
import os
import platform
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from tests.benchmarks.measuring import ONE_THREAD, options

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs" / "performance.md"
PARTS = (
    "kernels",
    "fits",
    "monitor",
    "horizon",
    "path",
    "throughput",
    "quotes",
    "market",
    "processes",
    "memory",
    "books",
    "many_books",
    "book_workers",
)
SECONDS_FOR_A_PART, SECONDS_FOR_ALL = 900, 2400


def run(part, flags, limit):
    """What the part printed, and whether it finished. Its servers end with it."""
    command = [sys.executable, "-m", f"tests.benchmarks.{part}", *flags]
    environment = {**os.environ, **ONE_THREAD}
    with subprocess.Popen(command, cwd=ROOT, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            output = process.communicate(timeout=limit)[0]
        except subprocess.TimeoutExpired:
            process.send_signal(signal.SIGINT)  # so that it removes its servers' folders
            with suppress(subprocess.TimeoutExpired):
                process.wait(3)
            process.kill()
            output = process.communicate()[0]
            print(f"{part} was stopped after {limit} s. --patient lifts the limit.", file=sys.stderr)
    return output.strip(), process.returncode == 0


def machine():
    cpu = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpu.read_text()) if cpu.exists() else None
    return (
        f"Measured on {dt.datetime.now(dt.UTC).date()}: {os.cpu_count()} cores of "
        f"{model[1] if model else platform.machine()}, Python {platform.python_version()}, "
        f"arch {version('arch')}, Faust {version('faust-streaming')}."
    )


def with_section(page, name, text):
    """The page, with `text` between the section's marker comments."""
    before, opening, rest = page.partition(f"<!-- bench:{name} -->\n")
    _, closing, after = rest.partition("<!-- /bench -->")
    if not closing:
        raise ValueError(f"The page has no markers for {name}.")
    return f"{before}{opening}{text}\n{closing}{after}"


def main():
    parser = options(__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; all by default")
    parser.add_argument(
        "--write", action="store_true", help="put the finished parts into docs/performance.md"
    )
    parser.add_argument("--patient", action="store_true", help="let a part take as long as it needs")
    chosen = parser.parse_args()
    if unknown := set(chosen.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(sorted(unknown))}; choose from {', '.join(PARTS)}")
    if chosen.small and chosen.write:
        parser.error("the figures of --small are not worth keeping")
    print(machine())
    failed, deadline = [], time.monotonic() + SECONDS_FOR_ALL
    for part in chosen.parts or PARTS:
        start = time.monotonic()
        limit = None if chosen.patient else round(min(SECONDS_FOR_A_PART, deadline - start))
        if limit is not None and limit <= 0:
            failed.append(part)
            continue
        output, finished = run(part, ["--small"] * chosen.small, limit)
        print(f"\n## {part}\n\n{output}", flush=True)
        print(f"{part} took {time.monotonic() - start:.0f} s.", file=sys.stderr)
        if not finished:
            failed.append(part)
        elif chosen.write:
            PAGE.write_text(with_section(with_section(PAGE.read_text(), part, output), "machine", machine()))
    if failed:
        sys.exit(f"Did not finish: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
