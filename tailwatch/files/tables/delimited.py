"""Parses delimited text, detecting its encoding and separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, islice

from tailwatch.errors import InputError
from tailwatch.files.options import MAX_COLUMNS, check_shape
from tailwatch.files.spelling import names
from tailwatch.files.tables.layout import Grid, cell_kind, has_values

_SEPARATORS = "\t;|,"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FENCE = re.compile(r"\A\s*```\w*[ \t]*(?=[\r\n])")
_SEPARATOR_LINE = re.compile(r'"?sep=([^\w\r\n"])"?[^\w\r\n]*(?=[\r\n])', re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"\s*[-+]?\d+(,\d+)?([eE][-+]?\d+)?%?\s*")
_LINE_END = re.compile(r"\r\n?|\n")
_SAMPLE_LINES = 150
# Python's names for Windows-1252, GBK, Big5, Shift-JIS, EUC-KR and Windows-1251, each with its extensions.
_LEGACY_ENCODINGS = ("cp1252", "gb18030", "cp950", "cp932", "cp949", "cp1251")
_EAST_ASIAN_DATE = re.compile(r"\d[年년] ?\d\d?[月월]")


def decode(data: bytes, name: str, encoding: str | None) -> tuple[str, str | None]:
    """The text, and its encoding if that had to be guessed."""
    encoding = encoding or next((found for mark, found in _MARKS if data.startswith(mark)), None)
    if encoding is None and 3 * data[:200].count(0) > len(data[:200]):
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    guessed = None
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f'"{encoding}" is not a text encoding. Try --encoding utf-8 or cp1252.') from None
    except ValueError:
        if encoding:
            raise InputError(f"{name} is not text in {encoding}. Pass the right --encoding.") from None
        guessed = max(_LEGACY_ENCODINGS, key=lambda legacy: _known_words(data[:20_000], legacy))
        text = data.decode(guessed, errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{name} is damaged, or not CSV, Excel, Parquet or JSON. Save it as one of these.")
    if fence := _FENCE.match(text):
        text = "\n" * fence[0].count("\n") + text[fence.end() :].rstrip().removesuffix("```")
    return text, guessed


def _known_words(start: bytes, encoding: str) -> int:
    """Scores an encoding by how many known column names and dates it yields."""
    text = start.decode(encoding, errors="replace")
    words = {word for word in re.findall(r"[^\W\d_]{2,}", text) if not any(map(str.isascii, word))}
    return sum(map(names.is_known, words)) + bool(_EAST_ASIAN_DATE.search(text))


def text_grid(text: str, name: str, decimal: str | None) -> Grid:
    line_count = max(text.count("\n"), text.count("\r"))
    check_shape(name, line_count)
    if declared := _SEPARATOR_LINE.match(text):
        text = text[declared.end() :]
    sample = list(islice(filter(str.strip, io.StringIO(text[:2_000_000], newline=None)), _SAMPLE_LINES))
    separator = declared[1] if declared else _separator([line[:2000] for line in sample], decimal)
    check_shape(name, cells=text.count(separator) + line_count)
    if separator == " ":
        text = re.sub(r"(?m)^ +|(?<! ) +(?=\r|$)", "", text)
    if len(text) > MAX_COLUMNS:
        check_shape(name, columns=max((line.count(separator) for line in sample), default=0))

    rows, lines = _rows(text, name, separator)
    return Grid(rows, lines, separator=separator, ends_abruptly=not text.endswith(("\n", "\r")))


def _rows(text: str, name: str, separator: str) -> tuple[list[list[str]], Sequence[int]]:
    """The rows, and the line on which each starts."""
    rows: list[list[str]] = []
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    try:
        rows.extend(reader)
        faulty = None
    except csv.Error:
        faulty = len(rows)
    lines: Sequence[int] = range(1, len(rows) + 2)
    if reader.line_num > len(rows):  # a quoted cell holds a line end
        breaks = [len(_LINE_END.findall(" ".join(row))) for row in rows]
        lines = list(accumulate((count + 1 for count in breaks), initial=1))
        swallowing = (at for at, count in enumerate(breaks) if count and _swallowed_rows(rows[at], separator))
        faulty = next(swallowing, faulty)
    if faulty is not None:
        raise InputError(
            f"{name}, line {lines[faulty]}: a quote is never closed, or a cell is over "
            f"{csv.field_size_limit():,} characters. Correct that line."
        )
    return rows, lines[:-1]


def _lines(text: str) -> Iterator[str]:
    # StringIO would hold four bytes for each character.
    data = io.BytesIO(text.encode(errors="surrogatepass"))
    return io.TextIOWrapper(data, encoding="utf-8", errors="surrogatepass", newline="")


def _swallowed_rows(row: list[str], separator: str) -> bool:
    """Whether an unclosed quote has pulled whole rows of data into one cell."""
    inner = (line.split(separator, 60) for cell in row for line in cell.splitlines()[1:20])
    return any(has_values(cells) and (len(cells) > 1 or len(row) == 1) for cells in inner)


def _separator(sample: list[str], decimal: str | None) -> str:
    """The separator that yields the most dates and numbers. Spaces are the last resort."""
    if len(sample) > 1 and all(map(_DECIMAL_COMMA.fullmatch, sample[1:])):
        headed = "," not in sample[0] or (decimal == "," and _DECIMAL_COMMA.fullmatch(sample[0]))
        if headed:
            return ";" if any("," in line for line in sample) else ","
    scores = {separator: _score(sample, separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    if 2 * scores[best][1] < len(sample):
        values, split = _score(sample, " ")
        if 2 * split > len(sample) and values > scores[best][0]:
            return " "
    return best if scores[best][1] else ","


def _score(sample: list[str], separator: str) -> tuple[int, int]:
    """How many values stand in the lines that the separator splits, and how many lines those are."""
    rows = (
        next(csv.reader([line.strip(" \n")], delimiter=separator, skipinitialspace=True), [])
        for line in sample
        if separator in line
    )
    split = [row for row in rows if len(row) > 1]
    return sum(cell_kind(cell) in ("date", "number") for row in split for cell in row[:20]), len(split)
