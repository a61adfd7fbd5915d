"""Reads the targets: apprise URLs, each followed by the options that choose its alerts.

A URL is a secret, and a stray word may be a piece of one. So an error gives a place, and quotes nothing.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from tailwatch.core.events import Alert
from tailwatch.core.scorecard import ENDINGS
from tailwatch.errors import InputError
from tailwatch.monitor import CLOCK_ALERTS
from tailwatch.queries import SEVERITY_RANK
from tailwatch.streams.notify.sending import service_at

MAX_TARGETS = 50
SHORTEST_WAIT, LONGEST_WAIT = 0.1, 3600

_DEFAULTS = {"severity": "warning", "name": "*", "resolved": "yes", "wait": "5", "label": ""}
_SCHEME = r"[A-Za-z][A-Za-z0-9+.-]*://"
_BETWEEN_WORDS = re.compile(rf",?\s+|,(?=['\"]?{_SCHEME})|,$")


@dataclass(frozen=True)
class Target:
    """`label` stands for it in logs and metrics, and what it has been sent is stored under that."""

    label: str
    service: Any = field(repr=False)
    severity: str
    names: tuple[str, ...]
    takes_resolved: bool
    wait: float

    def wants(self, alert: Alert) -> bool:
        return (
            SEVERITY_RANK[alert.severity] >= SEVERITY_RANK[self.severity]
            and (alert.state == "firing" or self.takes_resolved)
            and any(fnmatchcase(alert.name, pattern) for pattern in self.names)
        )


def parse_targets(text: str, source: str) -> list[Target]:
    """`source` names the file or the variable."""
    entries = list(_entries(text, source))
    if not 0 < len(entries) <= MAX_TARGETS:
        raise InputError(f"{source} must hold 1 to {MAX_TARGETS} apprise URLs, and has {len(entries):,}.")
    targets: dict[str, Target] = {}
    for place, url, options in entries:
        if (service := service_at(url)) is None:
            raise InputError(
                f"{place}: apprise cannot use this URL. Check it against docs/alerts.md; "
                "a webhook of your own starts with json:// or jsons://."
            )
        options = _DEFAULTS | options
        label = options["label"] or _unused_label(str(service.service_name), targets)
        if label in targets or not re.fullmatch(r"[\w.-]{1,40}", label, re.ASCII):
            raise InputError(f"{place}: label= takes up to 40 letters, digits and dashes, and no other's.")
        targets[label] = Target(label, service, *_choices(options, place))
    return list(targets.values())


def _entries(text: str, source: str) -> Iterator[tuple[str, str, dict[str, str]]]:
    """Each target's place, URL and options."""
    lines = text.splitlines()
    for number, line in enumerate(lines, 1):
        entries: list[tuple[str, dict[str, str]]] = []
        where = f"{source}, line {number}" if len(lines) > 1 else source
        for word in _BETWEEN_WORDS.split(re.sub(r"(^|\s)#.*", "", line)):
            option, _, value = (word := word.strip("\"'")).partition("=")
            if re.match(_SCHEME, word):
                entries.append((word, {}))
            elif entries and option in _DEFAULTS.keys() - entries[-1][1].keys():
                entries[-1][1][option] = value.strip("\"'")
            elif word:
                raise InputError(
                    f"{where}: write a URL, and then any of {'=, '.join(_DEFAULTS)}=, once each and with no "
                    "space in them. A space in a URL is %20."
                )
        for count, (url, options) in enumerate(entries, 1):
            yield f"{where}, URL {count}" if len(entries) > 1 else where, url, options


def _choices(options: dict[str, str], place: str) -> tuple[str, tuple[str, ...], bool, float]:
    severity, resolved = options["severity"].lower(), options["resolved"].lower()
    names, known = tuple(options["name"].lower().split(",")), sorted({*ENDINGS, *CLOCK_ALERTS})
    wait = float(options["wait"]) if re.fullmatch(r"[0-9]+(\.[0-9]+)?", options["wait"]) else 0.0
    if severity not in ("info", "warning", "critical"):
        raise InputError(f"{place}: severity= takes the lowest to send: info, warning or critical.")
    if not all(any(fnmatchcase(name, pattern) for name in known) for pattern in names):
        raise InputError(f"{place}: part of name= matches no alert. The alerts are: {', '.join(known)}.")
    if resolved not in ("yes", "no"):
        raise InputError(f"{place}: resolved= takes yes or no.")
    if not SHORTEST_WAIT <= wait <= LONGEST_WAIT:
        raise InputError(f"{place}: wait= takes seconds, from {SHORTEST_WAIT} to {LONGEST_WAIT:,}.")
    return severity, names, resolved == "yes", wait


def _unused_label(service_name: str, taken: dict[str, Target]) -> str:
    word = re.sub(r"[^a-z0-9]", "", service_name.lower().split()[0]) or "target"
    word = "teams" if "MSTeams" in service_name else word
    labels = (word, *(f"{word}-{number}" for number in range(2, MAX_TARGETS + 1)))
    return next(label for label in labels if label not in taken)
