"""Connectors that ask a vendor for closes, again and again."""
