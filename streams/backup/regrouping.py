"""Merges the partitions' records into one desk's, and splits a desk's among partitions."""

from collections.abc import Iterable, Mapping

from tailwatch.core.events import Alert
from tailwatch.core.records import FORMAT, FORMAT_KEY, FormatStamp, alert_log, reject_log
from tailwatch.core.settings import DECIDED_KEY, SETTINGS_KEY
from tailwatch.errors import TailwatchError
from tailwatch.streams.kafka import home_partition

Records = dict[str, bytes]

_LAG_KEY = f"{alert_log.LAG}:"


def partition_level_records(records: Mapping[str, bytes]) -> Records:
    """The records that belong to no ticker."""
    return {key: value for key, value in records.items() if not _ticker_of(key)}


def merge_partitions(partitions: Iterable[Mapping[str, bytes]]) -> Records:
    whole: Records = {}
    alerts: list[Alert] = []
    for records in partitions:
        alerts += _alerts_in(records)
        whole |= _settings_in(records)
        whole.update((key, value) for key, value in records.items() if _ticker_of(key))
    return _with_alert_log(whole, sorted(alerts, key=lambda alert: alert.date))


def split_into_partitions(records: Mapping[str, bytes], partitions: int) -> list[Records]:
    states: list[Records] = [_settings_in(records) for _ in range(partitions)]
    alerts: list[list[Alert]] = [[] for _ in range(partitions)]
    for alert in _alerts_in(records):
        alerts[home_partition((alert.ticker or "").encode(), partitions)].append(alert)
    for key, value in records.items():
        if ticker := _ticker_of(key):
            states[home_partition(ticker.encode(), partitions)][key] = value
    return [_with_alert_log(state, its_alerts) for state, its_alerts in zip(states, alerts, strict=True)]


def _settings_in(records: Mapping[str, bytes]) -> Records:
    return {SETTINGS_KEY: records[SETTINGS_KEY]} if SETTINGS_KEY in records else {}


def _ticker_of(key: str) -> str:
    return key.partition(":")[2]


def _alerts_in(records: Mapping[str, bytes]) -> list[Alert]:
    """The logged alerts, oldest first. Raises on a record that this release does not know."""
    own = partition_level_records(records)
    own.pop(_LAG_KEY, None)  # it is about a partition, and ends with it
    own.pop(reject_log.KEY, None)  # likewise; the rejects themselves are events
    FormatStamp(own)  # raises for a newer format
    for key in (FORMAT_KEY, SETTINGS_KEY, DECIDED_KEY):
        own.pop(key, None)
    if not all(key.startswith(alert_log.PREFIX) for key in own):
        raise TailwatchError("The state has a format that this release cannot move. Upgrade tailwatch.")
    in_order = sorted(own, key=lambda key: int(key[len(alert_log.PREFIX) : -1]))
    return [alert_log.decode_alert(own[key]) for key in in_order]


def _with_alert_log(records: Records, alerts: list[Alert]) -> Records:
    log = alert_log.AlertLog({})
    log.extend(alerts)
    records.update((key, value) for key, value in log.take_writes().items() if value)
    return {**records, FORMAT_KEY: FORMAT} if records else {}
