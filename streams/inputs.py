"""What a connector or a program sends to the monitor."""

from tailwatch.core.inputs import ActualPnl, Annotate, Command, Position, Price

__all__ = ["ActualPnl", "Annotate", "Command", "Position", "Price"]
