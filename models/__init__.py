"""Return models: a mean, a volatility and a tail, fitted together."""

if __name__ != "tailwatch.models":
    raise ImportError("Import this package as tailwatch.models.")
