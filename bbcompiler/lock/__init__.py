"""The lock: the design of record, kept beside the description."""

from bbcompiler.lock.file import Lock, LockedCodebook, default_lock_path, read_lock

__all__ = ["Lock", "LockedCodebook", "default_lock_path", "read_lock"]
