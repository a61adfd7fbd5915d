"""Reads a file of holdings: a plain `book,ticker,quantity` table, or a statement."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import cast

import msgspec
from msgspec.structs import replace

from tailwatch.core.calendars import calendar_name
from tailwatch.core.holding_words import TERMS_OF_TYPE
from tailwatch.core.inputs import MAX_TICKER_LENGTH, InstrumentType, Position, is_ticker
from tailwatch.core.position_fields import one_line
from tailwatch.core.position_rules import MAX_GROUP_SIZE, position_flaw
from tailwatch.errors import InputError
from tailwatch.files.holdings import lots
from tailwatch.files.holdings.cash import share_currency
from tailwatch.files.holdings.currencies import read_currencies
from tailwatch.files.holdings.dates import Ranked, align_dates, row_dates, settle_date_order, title_dates
from tailwatch.files.holdings.holding import Holding
from tailwatch.files.holdings.instruments import apply_headings, settle_types
from tailwatch.files.holdings.mapping import apply_mapping, unmapped_note, with_mapping_read
from tailwatch.files.holdings.naming import name_books, tell_apart
from tailwatch.files.holdings.quantities import IN_SHARES
from tailwatch.files.holdings.reconcile import reconcile
from tailwatch.files.holdings.repeats import without_repeated_tables
from tailwatch.files.holdings.rows import holdings_in
from tailwatch.files.holdings.sections import Section, sections_in
from tailwatch.files.holdings.statement import Origin, origin_of
from tailwatch.files.holdings.totals import without_totals
from tailwatch.files.options import DEFAULTS, ReadOptions
from tailwatch.files.spelling.cells import listed, quoted
from tailwatch.files.tables.loading import ParsedFile, no_garbage_collection, read_document

_ADVICE = "Positions need ticker and quantity columns."


@dataclass(frozen=True)
class PositionFile:
    positions: list[Position]
    notes: list[str]


def read_positions(path: str | Path, options: ReadOptions = DEFAULTS) -> PositionFile:
    return positions_in(read_document(path, options))


def currency_notes(name: str, positions: list[Position], has_base: bool) -> list[str]:
    """Warns of positions with no currency, where others have one or the books have a base currency."""
    priced = [p for p in positions if p.type not in ("cash", "fx_forward") and not p.unvalued]
    bare = [p.ticker for p in priced if p.currency is None and not calendar_name(p.ticker)]
    if not (bare and (has_base or any(p.currency for p in priced))):
        return []
    return [
        f"{name}: {len(bare):,} of the positions, such as {bare[0]}, have no currency. Unless their "
        "prices name one, they count as in their book's, and are not converted."
    ]


@no_garbage_collection()
def positions_in(document: ParsedFile) -> PositionFile:
    """Rows for one book, ticker and date are added up, as lots are."""
    name, options = document.name, with_mapping_read(document.options)
    found = sections_in(document)
    if not 0 < sum(len(section.table) for section in found.held) <= MAX_GROUP_SIZE:
        raise InputError(f"{name} must have from 1 to {MAX_GROUP_SIZE:,} rows of positions. {_ADVICE}")
    origin = origin_of(found)
    if origin.is_statement:
        settle_date_order(found)
    around = title_dates(found.margins)
    parts = [(section, _holdings(section, origin, around)) for section in found.held]
    if origin.is_statement:
        align_dates(parts)
    name_books(name, parts, origin)
    held = [holding for _, rows in without_repeated_tables(parts) for holding in rows]
    share_currency(held)
    tell_apart(held, origin)
    if isinstance(options.mapping, Mapping):
        apply_mapping(held, options.mapping)
    merged = [lots.added_up(rows) for rows in lots.by_security(held).values()]
    if not merged:
        raise InputError(f"{name} has no positions. {_ADVICE}")
    is_snapshot = origin.is_statement if options.snapshot is None else options.snapshot
    sources = {s.table.name: one_line(PurePath(s.table.name).name, 150) for s in found.held}
    positions = grouped(_position(h, is_snapshot, sources[h.table.name]) for h in merged)

    remarks = [*_remarks(held), *filter(None, [None if origin.is_literal else unmapped_note(merged)])]
    if added := len(held) - len(merged):
        remarks.append(
            f"added {added:,} row{'s' * (added > 1)} to earlier ones of the same book, ticker and date."
        )
    if is_snapshot and options.snapshot is None:
        remarks.append(
            "it is a statement, so what it leaves out is closed. If it is only a part, pass --no-snapshot."
        )
    notes = [*found.notes, *(note for section in found.held for note in section.table.notes)]
    return PositionFile(
        positions, list(dict.fromkeys([*notes, *(f"{name}: {remark}" for remark in remarks)]))
    )


def _holdings(section: Section, origin: Origin, around: Ranked) -> list[Holding]:
    table, columns = section.table, section.columns
    if section.content == "securities" and not columns.has("bought"):
        if columns.label is None:
            raise table.lacks('"ticker" column', _ADVICE)
        if not columns.has("quantity"):
            raise table.lacks('"quantity" column', _ADVICE)
    held = holdings_in(section, origin)
    apply_headings(section, held, origin)
    held = without_totals(section, lots.without_unnamed_lots(section, held), origin.is_literal)
    days = row_dates(section, around, origin.is_statement, {holding.row for holding in held})
    for holding in held:
        holding.date = days[holding.row]
    read_currencies(section, held, origin)
    settle_types(section, held, origin)
    for holding in held:
        _name_what_it_lacks(holding, origin)
    held = lots.without_repeated_lots(section, held, origin.is_statement)
    reconcile(section, held, origin)
    return held


def _name_what_it_lacks(holding: Holding, origin: Origin) -> None:
    is_money = holding.kind in ("cash", "bond", "debt", "fx_forward") or (
        holding.price and holding.price.unit == "%"
    )
    if holding.quantity_unit == "%" or (holding.quantity_unit and not is_money):
        unit = "a weight" if holding.quantity_unit == "%" else "money"
        raise InputError(f"{holding.where}: the quantity of {quoted(holding.ticker)} is {unit}. {IN_SHARES}")
    if holding.quantity is None:
        if not (origin.is_statement or holding.weight or holding.value):
            raise InputError(f"{holding.where}: there is no quantity. Write 0 for a closed position.")
        given = "a value" if holding.value else "a weight" if holding.weight else None
        holding.unvalued = f"it has {given} and no quantity" if given else "it has no quantity"
        holding.quantity = 1.0  # 0 would close it
    if not holding.ticker:
        holding.ticker = f"({holding.table.unit} {holding.line})"
        holding.unvalued = "it has no ticker or identifier"
    elif not (is_ticker(holding.ticker) or (origin.is_literal and holding.has_symbol)):
        holding.ticker = one_line(holding.ticker, MAX_TICKER_LENGTH)


def _position(holding: Holding, is_snapshot: bool, file: str) -> Position:
    position = Position(
        holding.book,
        holding.ticker,
        holding.quantity or 0.0,
        holding.currency,
        holding.date,
        snapshot=is_snapshot,
        type=cast(InstrumentType, holding.kind if holding.kind in TERMS_OF_TYPE else "equity"),
        market_value=holding.value.number if holding.value and holding.quantity else None,
        market_price=(holding.price.number or None) if holding.price and holding.quantity else None,
        tags=holding.tags,
        unvalued=holding.unvalued if holding.quantity else None,
        source=f"{file}, {holding.table.unit} {holding.line}",
        **(holding.terms if holding.quantity and not holding.unvalued else {}),
    )
    if flaw := position_flaw(position):
        raise InputError(f"{holding.where}: {flaw}")
    return position


def _remarks(held: list[Holding]) -> list[str]:
    rows: defaultdict[str, list[Holding]] = defaultdict(list)
    for holding in held:
        unvalued = (
            [f"a row cannot be valued, as {holding.unvalued}"]
            if holding.unvalued and holding.quantity
            else []
        )
        for remark in (*holding.remarks, *unvalued):
            rows[remark].append(holding)
    return [
        f"{remark} ({listed((f'{h.ticker[:30]} on {h.table.unit} {h.line}' for h in found), 3)})."
        for remark, found in rows.items()
    ]


def grouped(positions: Iterable[Position]) -> list[Position]:
    """Gives the positions one group id, so that they take effect together."""
    members = list({(p.book, p.ticker, p.date): p for p in positions}.values())  # as a group counts them
    content = msgspec.json.encode([replace(member, source=None) for member in members])
    group = hashlib.blake2b(content, digest_size=8).hexdigest()
    return [replace(p, group=group, group_size=len(members)) for p in members]
