"""What makes a position acceptable."""

from tailwatch.core.inputs import (
    LAST_DATE,
    MAX_TICKER_LENGTH,
    TICKER_RULE,
    Position,
    currency_flaw,
    is_ticker,
)

MAX_BOOK_DEPTH = 8
MAX_QUANTITY = 1e18
MAX_GROUP_SIZE = 1_000_000


def position_flaw(position: Position) -> str | None:
    """Why a position cannot be taken, if it cannot."""
    names, currency = position.book.split("/"), position.currency or "USD"
    if not (is_ticker(position.book) and all(map(is_ticker, names)) and len(names) <= MAX_BOOK_DEPTH):
        return (
            f'A book is up to {MAX_BOOK_DEPTH} names joined by "/", {MAX_TICKER_LENGTH} printable characters '
            "in all, with no space at either end of a name."
        )
    if not is_ticker(position.ticker):
        return f"A ticker must be {TICKER_RULE}."
    if not abs(position.quantity) < MAX_QUANTITY:
        return f"A quantity must be a number below {MAX_QUANTITY:g} in size, not {position.quantity}."
    if position.date and position.date > LAST_DATE:
        return f"A position's date is the day from which it is held, not {position.date}."
    if not 1 <= position.group_size <= MAX_GROUP_SIZE:
        return f"A group_size must be from 1 to {MAX_GROUP_SIZE:,}."
    return currency_flaw(currency)
