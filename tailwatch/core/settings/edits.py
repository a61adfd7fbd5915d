"""What `NAME=VALUE`, `NAME+=ITEM` and `NAME-=ITEM` do to the settings, and which settings they may change."""

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

import msgspec

from tailwatch.core.patterns import matches
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.core.settings.texts import LISTS, SINGLES, Texts, fields_from, parse_list, spell_list
from tailwatch.errors import InputError

_EDIT = re.compile(r"\s*([A-Za-z][\w-]*?)\s*([+-]?=)\s*(.*?)\s*", re.DOTALL)
_SHOWN_ITEMS = 10
_FIRST_MATCH_WINS = ("model_for", "benchmark")
_KEYED = ("limit", "scenario", *_FIRST_MATCH_WINS)
_FIXED = {
    **dict.fromkeys(("absolute", "curve"), "a series' stored history holds one kind of return"),
    "simple_returns": "the stored scores are in the present unit",
    "base_currency": "a book's stored figures and its limits are in the present currency",
    "calendar": "the sources of prices read it at their start",
    "position": "the server decides at its start whether figures in money need the token",
    **dict.fromkeys(("capm", "capm_variance", "capm_risk_free"), "a link's history is built on it"),
}
CHANGEABLE = sorted({*LISTS, *SINGLES} - _FIXED.keys())


def changeable_name(given: str) -> str:
    name = given.lower().replace("-", "_")
    if name in _FIXED:
        raise InputError(f"{name} cannot change while tailwatch runs: {_FIXED[name]}. Set it at a start.")
    if name not in CHANGEABLE:
        near = "".join(f' Did you mean "{n}"?' for n in difflib.get_close_matches(name, CHANGEABLE, 1, 0.75))
        raise InputError(
            f'"{given[:100]}" is not a setting that can change.{near} Those are: {", ".join(CHANGEABLE)}.'
        )
    return name


def parse_edit(edit: str) -> tuple[str, str, str]:
    """The setting's name, the operator and the value."""
    if not (found := _EDIT.fullmatch(edit)):
        raise InputError(f'A change is NAME=VALUE, NAME+=ITEM or NAME-=ITEM, not "{edit[:100]}".')
    name, operator, value = changeable_name(found[1]), found[2], found[3]
    if name in SINGLES and operator != "=":
        raise InputError(f"{name} has one value. Write {name}=VALUE.")
    if operator != "=" and not value:
        raise InputError(f"{name}{operator} needs an item after it.")
    return name, operator, value


def edited(texts: Texts, edits: Iterable[str]) -> Texts:
    """The settings that the edits name. Several `NAME=` of one list give it an item each, as flags do."""
    result: Texts = {}
    for name, operator, value in map(parse_edit, edits):
        items = result.get(name, () if operator == "=" else texts[name])
        if name in SINGLES:
            if items:
                raise InputError(f"{name} is set twice. Give it one value.")
            items = (value,)
        elif operator == "-=":
            items = _without(name, items, value)
        elif value:
            for item in _canonical(name, value):
                items = _with(name, items, item) if operator == "+=" else (*items, item)
        result[name] = items
    return result


def with_texts(config: MonitorConfig, texts: Mapping[str, Sequence[str]]) -> MonitorConfig:
    return MonitorConfig(**msgspec.structs.asdict(config) | fields_from(texts)) if texts else config


def difference(name: str, before: Sequence[str], after: Sequence[str]) -> str:
    if name in SINGLES:
        return f"{name} from {before[0]} to {after[0]}"
    had, has = set(before), set(after)
    parts = {"added": [i for i in after if i not in had], "removed": [i for i in before if i not in has]}
    said = " and ".join(f"{verb} {_listed(items)}" for verb, items in parts.items() if items)
    return f"{name} {said or 'reordered'}"


def _listed(items: Sequence[str]) -> str:
    rest = len(items) - _SHOWN_ITEMS
    return ", ".join(items[:_SHOWN_ITEMS]) + (f" and {rest:,} more" if rest > 0 else "")


def _canonical(name: str, text: str) -> tuple[str, ...]:
    """The text's items, spelt as the settings spell them."""
    items, field = parse_list(name, [text]), LISTS[name].field
    if name not in _KEYED:
        items = getattr(MonitorConfig(**{field: items}), field)  # type: ignore[arg-type]
    return spell_list(name, items)


def _key(name: str, item: str) -> str:
    """What an item is about, without its value."""
    if name in ("scenario", "benchmark"):
        return item.partition("=")[0]
    return item.rpartition("=")[0] if name in _KEYED else item


def _is_same(name: str, item: str, other: str) -> bool:
    """A limit in money and one on a share of the book's value stand side by side."""
    is_share = {text.endswith("%") for text in (item, other) if name == "limit"}
    return _key(name, item) == _key(name, other) and len(is_share) < 2


def _with(name: str, items: tuple[str, ...], new: str) -> tuple[str, ...]:
    if any(_is_same(name, item, new) for item in items):
        return tuple(dict.fromkeys(new if _is_same(name, item, new) else item for item in items))
    if name in _FIRST_MATCH_WINS:  # so it goes ahead of any pattern that covers it
        for place, item in enumerate(items):
            if matches(_key(name, item), _key(name, new)):
                return (*items[:place], new, *items[place:])
    return (*items, new)


def _without(name: str, items: tuple[str, ...], text: str) -> tuple[str, ...]:
    """`text` is an item, or only its key."""
    gone = {item for item in items if _key(name, item) == text}
    with suppress(InputError):
        gone = gone or {item for old in _canonical(name, text) for item in items if _is_same(name, item, old)}
    if not gone:
        raise InputError(f'{name} has no "{text[:100]}" to remove. It has {_listed(items) or "nothing"}.')
    return tuple(item for item in items if item not in gone)
