"""Gives each row a book, and a ticker that no other security in that book has."""

from tailwatch.core.inputs import MAX_TICKER_LENGTH
from tailwatch.core.position_fields import one_line
from tailwatch.errors import InputError
from tailwatch.files.holdings.holding import Holding
from tailwatch.files.holdings.instruments import name_by_terms
from tailwatch.files.holdings.lots import by_security
from tailwatch.files.holdings.sections import Section
from tailwatch.files.holdings.statement import Origin, account_in, book_in_name
from tailwatch.files.tables.loading import UNNAMED

_MOST_PRICE_GAP = 1.02


def name_books(name: str, parts: list[tuple[Section, list[Holding]]], origin: Origin) -> None:
    """Rows with no account take the one above them, else --book, else the file's name."""
    first = parts[0][0].table
    given = first.options.book
    books = {holding.book for _, held in parts for holding in held} - {""}
    if books and given and all(holding.book for _, held in parts for holding in held):
        first.note("it names its own books, so --book is not used.")
    accounts = [account_in(section.table.titles) for section, _ in parts]
    is_split = len(set(filter(None, accounts))) > 1
    account = above = ""
    for (section, held), own in zip(parts, accounts, strict=True):
        account = own or account
        has_column = section.columns.has("book")
        for holding in held:
            above = holding.book or above
            if holding.book or (origin.is_literal and has_column and not given):
                continue
            if above and not origin.is_literal and (has_column or len(books) == 1):
                holding.book = above
            elif books and not given:
                raise InputError(f"{holding.where}: this row names no account, and others do. Give it one.")
            else:
                book = given or _default_book(name, account)
                holding.book = f"{book[:23].strip()}/{account}" if is_split and account else book


def _default_book(name: str, account: str) -> str:
    if name not in UNNAMED:
        return book_in_name(name)
    if not account:
        raise InputError(
            f"{name} names no book. Add a book column, or pass --book NAME, or ?book=NAME in a URL."
        )
    return account


def tell_apart(held: list[Holding], origin: Origin) -> None:
    """Statements list options and bonds under their issuer's symbol, and two exchanges may share one."""
    for rows in by_security(held).values():
        is_one = len(rows) == 1 or (len(set(map(_identity, rows))) == 1 and not _differ(rows))
        if len({row.terms.get("expiry") for row in rows if row.kind == "fx_forward"}) > 1:
            for row in (row for row in rows if row.kind == "fx_forward" and "expiry" in row.terms):
                row.ticker += f" {row.terms['expiry']}"
        if is_one or any(row.kind in ("cash", "fx_forward") for row in rows):
            continue
        shares_differ = _differ([row for row in rows if row.kind in (None, "equity")])
        for row in rows:
            if row.kind == "option" and "underlying" not in row.terms:
                name_by_terms(row)
            elif not origin.is_literal and (shares_differ or row.kind not in (None, "equity")):
                row.ticker = one_line(_own_name(row), MAX_TICKER_LENGTH)
                row.remarks.append(
                    "named apart the securities that share a symbol; --mapping gives them tickers"
                )


def _identity(holding: Holding) -> tuple[object, ...]:
    terms = ("right", "strike", "expiry", "coupon", "maturity") if holding.kind != "future" else ()
    return holding.kind or "equity", *map(holding.terms.get, terms)


def _differ(rows: list[Holding]) -> bool:
    """Whether rows of one type are several securities."""
    prices = [abs(row.price.number) for row in rows if row.price]
    is_priced_apart = bool(prices) and max(prices) > _MOST_PRICE_GAP * min(prices)
    return len({row.currency for row in rows}) > 1 or (
        is_priced_apart and len({r.description for r in rows}) > 1
    )


def _own_name(holding: Holding) -> str:
    if len(holding.identifiers) > 1:
        return holding.identifiers[1]
    terms = [str(holding.terms[term]) for term in ("coupon", "maturity") if term in holding.terms]
    return " ".join([holding.ticker[:20], *(terms or [holding.currency or "", holding.description])])
