"""The build: what decides an event's bytes, apart from the inputs and the settings.

It is worked out, and not declared, so it changes with the arithmetic even if the version does not, and stays
when only the page, a report, the docs or a comment has changed.
"""

import ast
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import msgspec
import numpy as np

from tailwatch import errors
from tailwatch.streams.stores.fingerprint import digest

ENGINE = (
    *("models", "backtest", "core", "monitor", "portfolio", "engine.py", "errors.py"),
    *("streams/agents/stages.py", "streams/agents/live_settings.py", "streams/agents/partition.py"),
    "streams/kafka/records.py",
)
"""The code between an input and its events. A record of Kafka Connect is logged again as an input first."""
NOT_ENGINE = ("models/diagnostics/", "portfolio/whatif/")
LIBRARIES = ("arch", "exchange_calendars", "llvmlite", "msgspec", "numba", "numpy", "pandas", "scipy")


@cache
def this_build() -> dict[str, str]:
    return {
        "engine": engine_digest(Path(errors.__file__).parent),
        "arithmetic": _arithmetic_digest(),
        "python": "{}.{}".format(*sys.version_info),
        **{name: version(name) for name in LIBRARIES},
    }


def build_digest() -> str:
    return digest(msgspec.json.encode(this_build()))


def engine_files(package: Path) -> Iterator[str]:
    for part in ENGINE:
        files = sorted((package / part).rglob("*.py")) or [package / part]
        names = (file.relative_to(package).as_posix() for file in files)
        yield from (name for name in names if not name.startswith(NOT_ENGINE))


def engine_digest(package: Path) -> str:
    """Parsing takes half a second, so the result is kept where the compiled kernels are."""
    sources = {name: (package / name).read_bytes() for name in engine_files(package)}
    as_written = digest(msgspec.msgpack.encode([sources, sys.version, Path(__file__).read_bytes()]))
    kept = Path(os.environ.get("NUMBA_CACHE_DIR") or package / "__pycache__") / "engine.digest"
    with suppress(OSError, ValueError):
        key, found, _end = kept.read_text().split(" ")  # the end shows that the file is whole
        if key == as_written:
            return found
    found = digest(msgspec.msgpack.encode({name: _without_prose(text) for name, text in sources.items()}))
    with suppress(OSError):
        kept.parent.mkdir(exist_ok=True)
        kept.write_text(f"{as_written} {found} \n")
    return found


def _without_prose(source: bytes) -> str:
    """The syntax tree, which has no comments and no layout, less the docstrings."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef):
            node.body = [
                each
                for each in node.body
                if not (isinstance(each, ast.Expr) and isinstance(each.value, ast.Constant))
            ]
    return ast.dump(tree)


def _arithmetic_digest() -> str:
    """A sample of the functions whose last digits depend on the processor or on the system's libraries."""
    x = np.arange(1, 4097) / 409.7
    matrix = np.sqrt(x).reshape(128, 32) - 2
    square = matrix.T @ matrix + np.eye(32)
    in_numpy = np.exp(-x), np.log(x), np.expm1(x), np.log1p(x), x**1.37, matrix @ x[:32], x @ x, square
    in_c = [
        (math.exp(-v), math.log(v), math.expm1(v), math.log1p(v), v**1.37, math.erfc(v)) for v in x.tolist()
    ]
    return digest(b"".join(np.asarray(each).tobytes() for each in (*in_numpy, in_c)))
