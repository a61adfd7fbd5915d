"""Lists in `TAILWATCH_*` variables. Spaces part the items, and an item with spaces is in double quotes."""

import re
from collections.abc import Iterable

_ITEM = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')


def split_items(text: str) -> list[str]:
    """Unlike in a shell, apostrophes and backslashes are plain characters: names and paths have them."""
    return [bare or quoted.replace('""', '"') for quoted, bare in _ITEM.findall(text)]


def join_items(items: Iterable[object]) -> str:
    return " ".join(
        '"' + text.replace('"', '""') + '"' if re.search(r'^"|\s', text) else text for text in map(str, items)
    )
