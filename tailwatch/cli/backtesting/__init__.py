"""The parts of `tailwatch backtest`: find the columns, read the series, judge them, print the result."""
