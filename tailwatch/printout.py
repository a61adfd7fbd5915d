"""A result as lines and tables. A command prints it as text, and a notebook shows it as HTML."""

import html
import textwrap
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import NamedTuple

_WIDTH = 100
_ROWS_AT_A_GLANCE = 60
_TAGS = {
    "plain": '<p style="white-space:pre-wrap">{}</p>',
    "title": "<p><b>{}</b></p>",
    "bullet": "<ul><li>{}</li></ul>",
}


def printable(text: str) -> str:
    """Escapes control characters, so that text from a file or a topic cannot drive the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def p_value_text(value: float | None, missing: str = "-") -> str:
    if value is None or value != value:
        return missing
    return "<0.001" if value < 0.001 else f"{value:.3f}"


class _Line(NamedTuple):
    text: str
    style: str = "plain"

    def as_text(self) -> str:
        if self.style != "bullet":
            return printable(self.text)
        indents = {"initial_indent": "- ", "subsequent_indent": "  "}
        return textwrap.fill(printable(self.text), _WIDTH, break_on_hyphens=False, **indents)  # type: ignore[arg-type]

    def as_html(self) -> str:
        text = _escaped(self.text)
        return text and _TAGS[self.style].format(text)


class _Grid(NamedTuple):
    """The first row has the headings. The columns numbered in `left` line up on the left."""

    rows: list[Sequence[str]]
    left: Container[int]

    def as_text(self) -> str:
        rows = [list(map(printable, row)) for row in self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        pads = [str.ljust if place in self.left else str.rjust for place in range(len(widths))]
        lines = ((pad(cell, n) for pad, cell, n in zip(pads, row, widths, strict=True)) for row in rows)
        return "\n".join("  ".join(cells).rstrip() for cells in lines)

    def as_html(self) -> str:
        body = "".join(self._html_row("td", row) for row in self.rows[1:])
        return f"<table><thead>{self._html_row('th', self.rows[0])}</thead><tbody>{body}</tbody></table>"

    def _html_row(self, tag: str, row: Sequence[str]) -> str:
        sides = ("left" if place in self.left else "right" for place in range(len(row)))
        cells = (
            f'<{tag} style="text-align:{side};white-space:nowrap">{_escaped(cell)}</{tag}>'
            for side, cell in zip(sides, row, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"


def _escaped(text: str) -> str:
    # Jupyter would typeset what stands between two dollar signs in one element as a formula.
    return html.escape(printable(text)).replace("$", "<span>$</span>")


class Printout:
    """What `.summary()` gives. A command writes the `warnings` to standard error, apart from the `body`."""

    def __init__(self) -> None:
        self._parts: list[_Line | _Grid] = []
        self.warnings: list[str] = []

    def line(self, text: str) -> None:
        self._parts.append(_Line(text))

    def gap(self) -> None:
        if self._parts and self._parts[-1] != _Line(""):
            self.line("")

    def paragraph(self, text: str) -> None:
        self.gap()
        self.line(text)

    def title(self, text: str) -> None:
        self.gap()
        self._parts.append(_Line(text, "title"))

    def bullet(self, text: str) -> None:
        self._parts.append(_Line(text, "bullet"))

    def table(
        self,
        headings: Sequence[str],
        rows: Iterable[Sequence[str]],
        text_columns: int = 1,
        remarks: bool = False,
    ) -> None:
        """The first `text_columns` line up on the left, and so does a last one of `remarks`."""
        left = {*range(text_columns), *[len(headings) - 1] * remarks}
        self._parts.append(_Grid([headings, *rows], left))

    def warn(self, *messages: str) -> None:
        self.warnings += messages

    def shortened(self) -> "Printout":
        """With only the first rows of a long table."""
        short = Printout()
        short.warn(*self.warnings)
        for part in self._parts:
            if isinstance(part, _Grid) and (more := len(part.rows) - 1 - _ROWS_AT_A_GLANCE) > 0:
                short._parts.append(part._replace(rows=part.rows[:-more]))
                short.line(f"... and {more:,} more, which .summary() shows.")
            else:
                short._parts.append(part)
        return short

    @property
    def body(self) -> str:
        return "\n".join(part.as_text() for part in self._parts)

    def as_text(self) -> str:
        return "\n".join(part.as_text() for part in self._with_warnings())

    def as_html(self) -> str:
        return f"<div>{''.join(part.as_html() for part in self._with_warnings())}</div>"

    __repr__, _repr_html_ = as_text, as_html

    def _with_warnings(self) -> Iterator[_Line | _Grid]:
        yield from self._parts
        if self._parts and self.warnings:
            yield _Line("")
        yield from (_Line(f"Warning: {warning}") for warning in self.warnings)


class Displayed:
    """Shows as its summary, in a terminal and in Jupyter. A dataclass must pass `repr=False`."""

    __slots__ = ()

    def summary(self) -> Printout:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().shortened().as_text()

    def _repr_html_(self) -> str:
        return self.summary().shortened().as_html()
