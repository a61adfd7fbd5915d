"""Runs the commands that a page shows. `python -m tests.docs.transcripts [PAGE...]` rewrites their output.

    ```console                 each `$ ` line is run in bash; `serve` and `stack` go on until the page ends
    ```toml title="NAME"       is saved under that name
    <!-- wait until: CMD -->   is repeated until it succeeds, where a reader would wait

Free ports stand in for the default ones.
"""

import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from tailwatch.deploy.local.service import free_port

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs" / "tutorials").glob("*.md"))]
PATIENCE = 240  # seconds: a first run compiles the kernels

_PORTS = {"": 8642, "KAFKA_": 9092, "REDIS_": 6379, "PROMETHEUS_": 9090, "ALERTMANAGER_": 9093}
_BLOCK = re.compile(
    r'^```console\n(?P<console>.*?)^```|^```\w+ title="(?P<name>[^"]+)"\n(?P<file>.*?)^```'
    r"|^<!-- wait until: (?P<condition>.*?) -->",
    re.DOTALL | re.MULTILINE,
)
_COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
_NUMBER = re.compile(r"(\d+(?:,\d{3})*(?:\.\d+)?)")
_COMPILING = re.compile(r"^tailwatch: Compiling .*\n", re.MULTILINE)


class Step(NamedTuple):
    command: str
    shown: str
    printed: str
    start: int
    """Where `shown` is in the page."""


def agrees(shown, printed):
    """Word for word, but for the last digits of decimals and of large amounts, which vary by processor."""
    ours, theirs = (_NUMBER.split(" ".join(text.split())) for text in (shown, printed))
    return ours[::2] == theirs[::2] and all(map(_is_close, ours[1::2], theirs[1::2]))


def _is_close(shown, printed):
    first, second = (float(text.replace(",", "")) for text in (shown, printed))
    if "." not in shown and first < 10_000:
        return first == second
    return abs(first - second) <= 1.01 * 10.0 ** -len(shown.partition(".")[2]) + 1e-4 * first


def follow(page, folder):
    """Runs the page in an empty folder, and gives its steps."""
    steps = []
    with Terminal(folder) as terminal:
        for block in _BLOCK.finditer(page.read_text(encoding="utf-8")):
            if block["name"]:
                (terminal.folder / block["name"]).write_text(block["file"])
            elif block["condition"]:
                terminal.wait_until(block["condition"])
            for each in _COMMAND.finditer(block["console"] or ""):
                start = block.start("console") + each.start(2)
                steps.append(Step(each[1], each[2], terminal.run(each[1]), start))
    return steps


class Terminal(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self._ports = folder, {usual: free_port() for usual in _PORTS.values()}
        self._environment = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith("TAILWATCH_") or name == "TAILWATCH_SERVICES"
        }
        self._environment |= {f"TAILWATCH_{name}PORT": str(self._ports[n]) for name, n in _PORTS.items()}
        self._environment |= {"TAILWATCH_URL": self._moved("http://127.0.0.1:8642"), "PYTHONUNBUFFERED": "1"}

    def run(self, command):
        if command.startswith("cd "):
            self.folder /= command.removeprefix("cd ")
            return ""
        process = self._start("tailwatch demo --exit" if command == "make demo" else command)
        if re.match("tailwatch (serve|stack) ", command):
            self.callback(process.communicate, timeout=PATIENCE)
            self.callback(process.terminate)
            printed = ""
            while "Ctrl-C stops" not in printed:
                printed += (line := process.stdout.readline())
                assert line, f"{command} ended:\n{printed}"
            if " stack " in command:
                self._environment["TAILWATCH_BROKER"] = self._moved("127.0.0.1:9092")
        else:
            printed = process.communicate(timeout=PATIENCE)[0]
            assert process.returncode == 0, f"{command} failed:\n{printed}"
        for usual, port in self._ports.items():
            printed = printed.replace(f":{port}", f":{usual}")
        return _COMPILING.sub("", printed.removesuffix("\n") + "\n" * bool(printed))

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while True:
            with self._start(f"set +o pipefail; {condition}") as process:
                printed = process.communicate()[0]
            if process.returncode == 0:
                return
            assert time.monotonic() < deadline, f"{condition} never held:\n{printed}"
            time.sleep(0.5)

    def _moved(self, text):
        return re.sub(r"(?<=:)\d{4}\b", lambda port: str(self._ports.get(int(port[0]), port[0])), text)

    def _start(self, command):
        """`exec` lets a signal reach a server. A pipeline's parts each have a shell of their own."""
        tailwatch = f'tailwatch() {{ exec {shlex.quote(sys.executable)} -m tailwatch "$@"; }}'
        return subprocess.Popen(
            ["bash", "-o", "pipefail", "-c", f"{tailwatch}\n{self._moved(command)}"],
            cwd=self.folder,
            env=self._environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )


def refresh(page):
    with tempfile.TemporaryDirectory() as folder:
        steps = follow(page, Path(folder))
    text = page.read_text(encoding="utf-8")
    for step in reversed(steps):
        text = text[: step.start] + step.printed + text[step.start + len(step.shown) :]
    page.write_text(text, encoding="utf-8")
    changed = sum(not agrees(step.shown, step.printed) for step in steps)
    print(f"{page.name}: {changed} of {len(steps)} outputs changed." + " Check the text." * bool(changed))


if __name__ == "__main__":
    for each in map(Path, sys.argv[1:]) if sys.argv[1:] else PAGES:
        refresh(each)
