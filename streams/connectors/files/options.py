"""What a user can say about a file when its content does not settle it."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field left at None is worked out from the content."""

    ticker: str | None = None
    column: str | None = None
    date_column: str | None = None
    day_first: bool | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
