"""Moves the portfolio's records between one desk and several partitions."""

from collections.abc import Sequence

from tailwatch.core.records import AlertLog, Records, alert_log, by_subject, under_prefix
from tailwatch.core.scorecard import BREACH_PREFIX
from tailwatch.errors import TailwatchError
from tailwatch.portfolio.books import BOOK_RECORDS, tickers_held
from tailwatch.portfolio.holdings.groups import GROUPS
from tailwatch.portfolio.market.factor import PriceFactor
from tailwatch.portfolio.partition import ELSEWHERE, BookPartition, partition_of

CAPM, OWN = "capm/", "joins/"
"""What the keys start with, of the CAPM's records and of the stage's own."""
_BOOKS, _POSITIONS, _FACTORS = BOOK_RECORDS
_ALERTS = OWN + alert_log.PREFIX


def copied_to_partitions(whole: Records, count: int) -> list[dict[str, bytes]]:
    """Each gets every book, since the settings that name benchmarks are not known until it is loaded."""
    rest = {key: data for key, data in whole.items() if not key.startswith((CAPM, _ALERTS))}
    return [dict(whole), *[rest] * (count - 1)]


def without_other_books(records: Records, partition: BookPartition) -> Records:
    """The records of the books that the partition runs. Its next writes delete the rest."""
    if partition.count == 1:
        return records
    others = {
        key: data for key, data in records.items() if (book := _book_of(key)) and not partition.runs(book)
    }
    for book, ticker in tickers_held(others):
        partition.leave_out(book, [ticker])
    partition.forget(others)
    return {key: data for key, data in records.items() if key not in others}


def merged_partitions(partitions: Sequence[Records]) -> dict[str, bytes]:
    """One desk's records. Raises unless all the partitions have taken the same closes and positions."""
    if len(partitions) == 1:
        return dict(partitions[0])
    markets = [by_subject(under_prefix(_FACTORS, records)) for records in partitions]
    factors = [{name: PriceFactor(parts) for name, parts in market.items()} for market in markets]
    progress = [
        ({name: factor.number for name, factor in own.items()}, set(under_prefix(GROUPS, records).values()))
        for own, records in zip(factors, partitions, strict=True)
    ]
    if any(each != progress[0] for each in progress):
        raise TailwatchError(
            "The backup was made while some of the books' partitions were ahead of others, so they cannot be "
            "merged. Restore it to workers as it is, let them catch up, and back up again."
        )

    whole = {
        key: data
        for key, data in partitions[0].items()
        if not (_book_of(key) or key.startswith((_FACTORS, _ALERTS, ELSEWHERE)))
    }
    for number, records in enumerate(partitions):
        for key, data in records.items():
            if (book := _book_of(key)) and partition_of(book, len(partitions)) == number:
                whole[key] = data
    for name in markets[0]:  # each has kept the closes that its own books need
        kept_from = [own[name].kept_from for own in factors]
        longest = markets[kept_from.index(min(kept_from))][name]
        whole |= {f"{_FACTORS}{part}:{name}": data for part, data in longest.items()}
    return whole | _merged_alerts(partitions)


def _book_of(key: str) -> str | None:
    is_a_books = key.startswith((_BOOKS, _POSITIONS, OWN + BREACH_PREFIX))
    return key.partition(":")[2].partition("\n")[0] if is_a_books else None


def _merged_alerts(partitions: Sequence[Records]) -> dict[str, bytes]:
    alerts, log = [], AlertLog({})
    for records in partitions:
        logged = under_prefix(_ALERTS, records)
        alerts += [
            alert_log.decode_alert(logged[key]) for key in sorted(logged, key=lambda key: int(key[:-1]))
        ]
    log.extend(sorted(alerts, key=lambda alert: alert.date))
    return {OWN + key: data for key, data in log.take_writes().items() if data}
