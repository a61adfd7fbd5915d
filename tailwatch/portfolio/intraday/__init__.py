"""Books between closes. It reads the official state, and never writes it."""
