"""Interactive Brokers' activity statement, whose rows start with their section and `Header` or `Data`."""

import re
from itertools import islice

from tailwatch.errors import InputError
from tailwatch.files.spelling import names
from tailwatch.files.tables.layout import Grid, Row

_POSITIONS = re.compile(
    r"(long |short )?open positions|offene positionen|positions ouvertes|未平仓持仓|未決済ポジション", re.I
)
_FRAMES = ("BOF", "BOA", "BOS", "EOS", "EOA", "EOF")
_CASH_HEADER = ["Account", "Currency", "Cash Balance"]


def untagged(grid: Grid, name: str) -> tuple[Grid, list[str]]:
    """The grid as plain tables under their titles, and the sections that were left out."""
    if not any(len(row) > 2 and row[1] == "Header" for row in islice(grid.rows, 5)):
        if grid.rows and grid.rows[0][:1] == ["BOF"]:  # a Flex query's frames
            rows = [[] if row and row[0] in _FRAMES else row for row in grid.rows]
            return Grid(rows, grid.lines, grid.unit, grid.separator), []
        return grid, []
    kept: list[tuple[Row, int]] = []
    cash: dict[str, list[tuple[Row, int]]] = {"report": [], "base": [], "forex": []}
    details = {"Account": "", "Base Currency": ""}
    header: Row = []
    unused: dict[str, None] = {}
    for row, line in zip(grid.rows, grid.lines, strict=True):
        if len(row) < 4 or row[1] not in ("Header", "Data"):
            continue
        section, cells = row[0], row[2:]
        header = cells if row[1] == "Header" else header
        if _POSITIONS.fullmatch(section) or _has_positions(header):
            kept.append((["Account" if header is cells else details["Account"], *cells], line))
        elif (cells[0] in details and len(header) == 2) or section == "Account Information":
            details[cells[0]] = cells[1].split(" ")[0]
        elif cells[0] == "Period":
            kept.append(([f"Period {cells[1]}"], line))
        elif row[1] == "Data" and (found := _balance(section, dict(zip(header, cells, strict=False)))):
            place, code, amount = found
            cash[place].append(([details["Account"], code or details["Base Currency"], amount], line))
        elif section not in ("Statement", "Cash Report", "Forex Balances"):
            unused[section] = None
    if not any(len(row) > 1 for row, _ in kept):
        raise InputError(f"{name} has no section of open positions. Export a statement that includes it.")
    # The report lists each currency only if there are several. Otherwise its summary is the one balance.
    if balances := cash["report"] or cash["forex"] or cash["base"]:
        kept += [(_CASH_HEADER, balances[0][1]), *balances]
    return Grid([row for row, _ in kept], [line for _, line in kept], grid.unit, grid.separator), list(unused)


def _has_positions(header: Row) -> bool:
    return header[:1] == ["DataDiscriminator"] and "mult" in map(names.key, header)


def _balance(section: str, cells: dict[str, str]) -> tuple[str, str, str] | None:
    if section == "Cash Report" and cells.get("Currency Summary") == "Ending Cash":
        code, amount = cells.get("Currency", ""), cells.get("Total", "")
        return ("report", code, amount) if len(code) == 3 else ("base", "", amount)
    if section == "Forex Balances" and cells.get("Description"):
        return "forex", cells["Description"], cells.get("Quantity", "")
    return None
