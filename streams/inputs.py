"""What a connector or a program sends to the monitor."""

from tailwatch.core.inputs import ActualPnl, Annotate, Command, Position, Price
from tailwatch.core.quotes import Quote

__all__ = ["ActualPnl", "Annotate", "Command", "Position", "Price", "Quote"]
