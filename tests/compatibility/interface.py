"""The public interface, a line for each name. To record additions: python -m tests.compatibility.interface"""

import inspect
import tempfile
from contextlib import closing
from pathlib import Path

import typer

import tailwatch
from tailwatch import backtest, models
from tailwatch.cli.app import build_app
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.queries import DeskView
from tailwatch.streams import connectors, inputs
from tailwatch.streams.connectors import files
from tailwatch.streams.embedded import Desk
from tailwatch.streams.kafka.schemas import DESCRIBED_TOPICS, json_schema
from tailwatch.streams.metrics import Metrics
from tailwatch.web.desk_site import routes_of
from tests.deploy.test_generated import exported_names

SNAPSHOT = Path(__file__).with_name("interface.txt")
PROMISED = {
    **{module: module.__all__ for module in (tailwatch, models, backtest, inputs, files)},
    connectors: ("Connector", "Outlet", "SourceOptions"),  # its other exports are for the command line
}


def commands(command, path):
    yield f"command {path}"
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    yield from (f"argument {path} {place} {p.name}" for place, p in enumerate(arguments, 1))
    for flag in (p for p in command.params if p.param_type_name == "option"):
        yield from (f"flag {path} {name}" for name in (*flag.opts, *flag.secondary_opts))
        if flag.envvar:
            yield f"setting {flag.envvar}"
    for name, child in getattr(command, "commands", {}).items():
        yield from commands(child, f"{path} {name}")


def python_names():
    for module, names in PROMISED.items():
        for name in names:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            yield f"python {path}"
            if inspect.isfunction(value):
                yield from (f"python {path}({each})" for each in inspect.signature(value).parameters)
            elif inspect.isclass(value):
                own = {
                    *(
                        n
                        for base in value.__mro__
                        if base.__module__.startswith("tailwatch")
                        for n in vars(base)
                    ),
                    *getattr(value, "__annotations__", ()),
                    *getattr(value, "__struct_fields__", ()),
                }
                yield from (f"python {path}.{each}" for each in own if not each.startswith("_"))
    yield from (f"python tailwatch.replay({name})" for name in MonitorConfig.__struct_fields__)


def event_fields():
    for topic in DESCRIBED_TOPICS:
        for kind, definition in json_schema(topic)["$defs"].items():
            yield from (f"event {topic} {kind}.{field}" for field in definition.get("properties", ()))


def routes():
    """The server's own three, /metrics, /healthz and /readyz, have tests of their own."""
    config = MonitorConfig()
    with tempfile.TemporaryDirectory() as folder, closing(Desk(Path(folder), config, Metrics())) as desk:
        found = routes_of(desk, DeskView([], config), lambda: None)
    inner = ("/static/", "/form/", "/part/")  # only the page itself asks for these
    return (f"route {route.method} {route.path}" for route in found if not route.path.startswith(inner))


def metrics():
    return (f"metric {name}" for name in exported_names())


def interface():
    root = typer.main.get_command(build_app())
    return {*commands(root, "tailwatch"), *python_names(), *event_fields(), *routes(), *metrics()}


if __name__ == "__main__":
    known = SNAPSHOT.read_text().splitlines() if SNAPSHOT.exists() else ()
    SNAPSHOT.write_text("".join(f"{line}\n" for line in sorted({*known, *interface()})))
