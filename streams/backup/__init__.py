"""Copies the monitor's state out of either store, and into either."""

from tailwatch.streams.backup.archive import Archive, opened
from tailwatch.streams.backup.desks import back_up_desk, restore_desk
from tailwatch.streams.backup.workers import back_up_workers, restore_workers

__all__ = ["Archive", "back_up_desk", "back_up_workers", "opened", "restore_desk", "restore_workers"]
