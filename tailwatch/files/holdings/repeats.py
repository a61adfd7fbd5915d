"""Leaves out a table that lists again what another table of the file holds."""

import math

from tailwatch.errors import InputError
from tailwatch.files.holdings.currencies import is_issuers
from tailwatch.files.holdings.holding import Holding
from tailwatch.files.holdings.lots import by_security
from tailwatch.files.holdings.sections import Section

_REPEATED = "of a table that repeats another's holdings"
Part = tuple[Section, list[Holding]]


def without_repeated_tables(parts: list[Part]) -> list[Part]:
    """Such are a table of lots after their summary, a sheet that combines the others, and a look-through."""
    totals = [
        {key: sum(h.quantity or 0 for h in rows) for key, rows in by_security(held).items()}
        for _, held in parts
    ]
    seen: dict[object, tuple[float, Section]] = {}
    wholes: set[object] = set()
    dropped = set()
    for at, (section, held) in enumerate(parts):
        if held and 98 < sum(holding.weight or 0 for holding in held) < 102 and is_issuers(section):
            if (whole := (held[0].book, held[0].date)) in wholes:
                dropped.add(at)
            wholes.add(whole)
    order = sorted(
        set(range(len(parts))) - dropped,
        key=lambda at: (parts[at][0].content == "uncounted", -len(totals[at])),
    )
    for at in order:
        section, held = parts[at]
        if section.content == "uncounted":
            again = {h.row for h in held if (h.book, h.ticker, h.date) in seen}
            section.table.note_skipped(sorted(again), _REPEATED)
            held[:] = [holding for holding in held if holding.row not in again]
            continue
        # Under one header on one sheet, they are the pages of one table.
        shared = {
            key: seen[key] for key in totals[at] if key in seen and not _is_alike(section, seen[key][1])
        }
        if (
            shared
            and len(shared) == len(totals[at])
            and all(math.isclose(shared[k][0], q) for k, q in totals[at].items())
        ):
            dropped.add(at)
            continue
        for holding in held:
            other = shared.get((holding.book, holding.ticker, holding.date))
            if other and holding.kind != "cash" and other[1].sheet != section.sheet:
                raise InputError(
                    f"{holding.where}: {holding.ticker} is on the sheet {other[1].sheet} too, so it may "
                    "count twice. Pass --positions-sheet with one, or give the rows an account column."
                )
        seen |= {key: (total, section) for key, total in totals[at].items() if key not in seen}
    for at in sorted(dropped):
        section, held = parts[at]
        section.table.note_skipped([holding.row for holding in held], _REPEATED)
    return [part for at, part in enumerate(parts) if at not in dropped]


def _is_alike(one: Section, other: Section) -> bool:
    return (one.sheet, one.table.header) == (other.sheet, other.table.header)
