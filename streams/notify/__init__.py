"""Sends alerts to people, through apprise. It reads them from the log, so prices never wait for it."""

from typing import TYPE_CHECKING

from tailwatch.lazy import import_on_first_use

if TYPE_CHECKING:
    from tailwatch.streams.notify.backlog import Bulletin
    from tailwatch.streams.notify.feed import AlertFeed
    from tailwatch.streams.notify.kafka_feed import KafkaAlertFeed
    from tailwatch.streams.notify.notifier import Notifier
    from tailwatch.streams.notify.sending import DeliveryError, Notification, send
    from tailwatch.streams.notify.sqlite_feed import SqliteAlertFeed
    from tailwatch.streams.notify.targets import Target, parse_targets
else:
    __getattr__ = import_on_first_use(__name__)
