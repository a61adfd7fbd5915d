"""Stores the engine's state: in Redis for workers, and in SQLite for a desk."""

from typing import TYPE_CHECKING

from tailwatch.lazy import import_on_first_use

if TYPE_CHECKING:
    from tailwatch.streams.stores.build import build_digest, this_build
    from tailwatch.streams.stores.checksum import DamagedRecordError, all_verified
    from tailwatch.streams.stores.fingerprint import (
        PublishedOffset,
        derives_from,
        digest,
        fingerprint_of_backup,
        has_history,
        with_settings,
    )
    from tailwatch.streams.stores.journal import (
        InitialState,
        JournalEntry,
        SettingsInForce,
        decode_journal,
        decode_settings,
        encode_journal,
        encode_lines,
    )
    from tailwatch.streams.stores.protocol import (
        MOVE_STATE_ADVICE,
        FencedError,
        PartitionStore,
        Progress,
        Publisher,
        StoredPartition,
        UnavailableError,
    )
    from tailwatch.streams.stores.redis_connection import RedisConnection, SentinelSettings
    from tailwatch.streams.stores.redis_copier import RedisCopier
    from tailwatch.streams.stores.redis_group import BUILD, RedisGroup
    from tailwatch.streams.stores.redis_partition import RedisPartition
    from tailwatch.streams.stores.redis_shard import RedisShard
    from tailwatch.streams.stores.redis_store import RedisStore, open_store
    from tailwatch.streams.stores.settings_history import (
        SettingsHistory,
        SettingsSpan,
        read_initial_state,
        read_settings_history,
        read_stored_settings,
        record_settings,
    )
    from tailwatch.streams.stores.sqlite_shard import SqliteShard
    from tailwatch.streams.stores.sqlite_store import (
        DESK_FILE,
        DESK_FORMAT,
        SqliteStore,
        lock_folder,
        open_read_only,
    )
    from tailwatch.streams.stores.topic_reader import TopicReader, alert_in
else:
    __getattr__ = import_on_first_use(__name__)
