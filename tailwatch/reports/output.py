"""Writes reports. A file takes its name only when complete, so a failed run spoils no earlier one."""

import base64
import hashlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from tailwatch.display import STATIC, templates
from tailwatch.files import csv_rows

_TEMPLATES = Path(__file__).parent / "templates"


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Gives a temporary path, which becomes `path` if the block succeeds."""
    draft = path.with_name(f"{path.name}.partial")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def csv_files(folder: Path, headings: Mapping[str, list[str]]) -> Iterator[dict[str, BinaryIO]]:
    """Opens a file for each table, and writes its heading. No file is renamed until all are closed."""
    opened: dict[str, BinaryIO] = {}
    with ExitStack() as drafts, ExitStack() as files:
        for table, heading in headings.items():
            draft = drafts.enter_context(drafting(folder / f"{table}.csv"))
            opened[table] = files.enter_context(draft.open("wb"))
            opened[table].write(csv_rows([heading]).encode())
        yield opened


def write_page(path: Path, template: str, running_title: str, **context: Any) -> None:
    """An HTML file with its style and script inline, and a content security policy that allows no other.

    `running_title` is printed at the foot of every page. It goes into the style, so must not be users' text.
    """
    style = _joined(STATIC / "style.css", STATIC / "page.css", _TEMPLATES / "print.css")
    style += f'@page {{ @bottom-left {{ content: "{running_title}"; }} }}'
    script = _joined(STATIC / "plots.js", _TEMPLATES / "tables.js")
    policy = (
        f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(script)}; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
    text = (
        templates(_TEMPLATES)
        .get_template(template)
        .render(context, style=style, script=script, policy=policy)
    )
    with drafting(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def _joined(*files: Path) -> str:
    return "".join(file.read_text(encoding="utf-8") for file in files)


def _digest(inline: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(inline.encode()).digest()).decode()}'"
