"""Jinja, set so that whatever a template prints is escaped."""

from contextlib import suppress
from pathlib import Path

import jinja2
from jinja2 import Environment, FileSystemBytecodeCache, FileSystemLoader, StrictUndefined
from jinja2.bccache import Bucket

from tailwatch.core.scorecard import MIN_CHECKED, is_confirmed
from tailwatch.display import charts, words
from tailwatch.queries import alert_title, best_p_value, breakdowns_at, with_the_rest

_HERE = Path(__file__).resolve().parent
STATIC = _HERE / "static"


class _CompiledTemplates(FileSystemBytecodeCache):
    """Compiling a report's templates takes longer than filling them. A read-only install does without."""

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            Path(self.directory).mkdir(exist_ok=True)
            super().dump_bytecode(bucket)


def templates(folder: Path) -> Environment:
    """The templates of `folder`, which may import the shared `parts.html`."""
    environment = Environment(
        loader=FileSystemLoader([folder, _HERE / "templates"]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        bytecode_cache=_CompiledTemplates(str(_HERE / "__pycache__"), f"%s.jinja-{jinja2.__version__}"),
    )
    environment.filters.update(words.FILTERS, alert_title=alert_title, best_p_value=best_p_value)
    environment.globals.update(
        var_chart=charts.var_chart, sparkline=charts.sparkline, min_checked=MIN_CHECKED
    )
    environment.tests["confirmed"] = is_confirmed
    environment.globals.update(breakdowns_at=breakdowns_at, with_the_rest=with_the_rest)
    return environment
