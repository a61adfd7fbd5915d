"""Divides a replay's tickers among processes, so that their events can be put back in order."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate, islice
from typing import cast

from msgspec.structs import replace

from tailwatch.api.processes import usable_cores
from tailwatch.core.events import Reject
from tailwatch.core.inputs import Input, Price
from tailwatch.core.scorecard import MIN_CHECKED
from tailwatch.core.settings import WARM_UP, MonitorConfig
from tailwatch.engine import BATCH, Batches, Engine, Stretch, replay_batches
from tailwatch.models import set_threads

Share = Iterator[tuple[int, list[Stretch]]]
"""One process's work: for each batch, how many inputs it took, and their events."""

CLOSES_PER_PROCESS = 5_000
"""With fewer, a process costs more than it saves."""
MOST_PROCESSES = 8
"""The parent writes everything, and cannot keep up with more."""

# The monitor publishes a reject where it stands among the inputs, so this one shows where a stretch ends.
_END_OF_STRETCH = Reject(id="", ticker=None, cause="", message="", input="")


def shares_of(inputs: Sequence[Input], config: MonitorConfig) -> list[Share]:
    """Books, CAPM links, renames and the limit on tickers tie tickers together: such a run is one share."""
    most = min(usable_cores(), MOST_PROCESSES, len(inputs) // CLOSES_PER_PROCESS)
    if most > 1 and not (config.capm or config.rates) and set(map(type, inputs)) == {Price}:
        prices = cast(Sequence[Price], inputs)
        tickers = [price.ticker for price in prices]
        # In the order of the last date, so that a share's closes of one date tend to be one stretch.
        counts = Counter(reversed(tickers))
        owner = _owners(counts, most)
        if len(numbers := set(owner.values())) > 1 and len(counts) <= config.max_tickers:
            _load_kernels(prices, counts, config)
            engine, owners = Engine(config, with_scores=True), bytes(map(owner.__getitem__, tickers))
            engine.set_clock()
            return [_share(engine, prices, owners, number, BATCH * len(numbers)) for number in numbers]
    return [whole(replay_batches(inputs, config))]


def whole(batches: Batches) -> Share:
    """The share of a process that runs everything. Its stretches need no places, as they come in order."""
    return ((count, [(0, events)]) for count, events in batches)


def _owners(counts: Counter[str], shares: int) -> dict[str, int]:
    """Each ticker's share: that in which the middle of its closes falls, when all are laid end to end."""
    total, ends = counts.total(), accumulate(counts.values())
    return {t: (2 * end - counts[t]) * shares // (2 * total) for t, end in zip(counts, ends, strict=True)}


def _load_kernels(prices: Sequence[Price], counts: Counter[str], config: MonitorConfig) -> None:
    """Runs each model to its first check, or every process would load or compile it, and the calendars."""
    longest_last = sorted(counts, key=counts.__getitem__)
    for ticker in {(config.model_for(t), config.challengers_for(t)): t for t in longest_last}.values():
        closes = islice((price for price in prices if price.ticker == ticker), WARM_UP + MIN_CHECKED + 2)
        Engine(replace(config, check_every=1)).step(list(closes))
    for ticker in counts:
        config.calendar_for(ticker)


def _share(engine: Engine, prices: Sequence[Price], owners: bytes, number: int, batch: int) -> Share:
    """`owners` has the share of each price. Every share's batches cover the same places."""
    set_threads(1)  # this runs in a child, and the other cores are taken
    own = re.compile(re.escape(bytes([number])) + b"+")
    for first in range(0, len(prices), batch):
        spans = [match.span() for match in own.finditer(owners, first, first + batch)]
        inputs: list[Input] = []
        for start, stop in spans:
            inputs += prices[start:stop]
            inputs.append(_END_OF_STRETCH)
        events, stretches, end = engine.step(inputs), [], -1
        for place, _ in spans:
            start, end = end + 1, events.index(_END_OF_STRETCH, end + 1)
            stretches.append((place, events[start:end]))
        yield len(inputs) - len(spans), stretches
    # As `Engine.finish` does, tickers take the closes that still wait in the order of their names.
    stretches, names = [], sorted({price.ticker for price in prices}) if engine.monitor.settlements() else []
    while settlements := engine.monitor.settlements():
        stretches += [(len(prices) + bisect_left(names, s.ticker), engine.step([s])) for s in settlements]
    yield 0, stretches
