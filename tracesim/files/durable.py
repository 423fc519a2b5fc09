"""Forcing files to disk, so that they outlast a power cut."""

import errno
import os
from pathlib import Path

# What a system answers when it has no way to sync a file or, more often, a folder. Any other error means lost data.
_CANNOT_SYNC = {errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS, errno.EBADF, errno.EACCES, errno.EPERM}


def sync(path: Path) -> None:
    """Wait until the disk holds a file's bytes, or the names in a folder."""
    try:
        descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


def make_folder(folder: Path) -> None:
    """Make a folder and any missing parents, and sync their names."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for path in missing:
        sync(path.parent)


def replace_bytes(path: Path, data: bytes) -> None:
    """Replace a file in one step. After a power cut it is the old one or the new one, until its folder is synced."""
    draft = path.with_name(f".{path.name}.tmp")
    draft.write_bytes(data)
    sync(draft)
    os.replace(draft, path)
