"""The lock: the design of record, kept beside the description."""

from bbcompiler.lock.file import (
    Entry,
    Lock,
    LockedBeam,
    LockedCertificate,
    default_lock_path,
    read_lock,
)

__all__ = ["Entry", "Lock", "LockedBeam", "LockedCertificate", "default_lock_path", "read_lock"]
