"""A disk that keeps only what was synced, to find what a power cut could leave at each moment."""

import os
import random
import stat
import threading


class ForgetfulDisk:
    """Stands in for `os.fsync`, `os.replace` and `os.rename` under `root`, whose present files count as synced.

    Before and after each call it notes some things that a cut could leave. A file has the bytes of its last sync, or
    none. Each name in a folder is as it was at the folder's last sync, or as it is now.
    """

    def __init__(self, root, monkeypatch):
        self.cuts, self._root, self._random, self._turn = [], root, random.Random(1), threading.Lock()
        self._bytes, self._names, self._open = {}, {}, {}
        for path in (root, *root.rglob("*")):
            self._keep(self._hold(path))
        monkeypatch.setattr(os, "fsync", self._watched(self._keep))
        for name in ("replace", "rename", "unlink"):
            monkeypatch.setattr(os, name, self._watched(getattr(os, name)))

    def synced(self):
        """Return what is sure to be left: each file's bytes, by its path."""
        return self._left(self._hold(self._root), lambda: False)

    def close(self):
        for descriptor in self._open.values():
            os.close(descriptor)

    def _watched(self, function):
        def call(*arguments, **options):
            with self._turn:
                self._cut()
                function(*arguments, **options)
                self._cut()

        return call

    def _cut(self):
        for is_new in (lambda: False, lambda: True, lambda: self._random.random() < 0.5):
            if (left := self._left(self._hold(self._root), is_new)) not in self.cuts:
                self.cuts.append(left)

    def _hold(self, path, folder=None):
        """Keep a file open, so that no other gets its number."""
        descriptor = os.open(path, os.O_RDONLY, dir_fd=folder)
        kept = self._open.setdefault(os.fstat(descriptor).st_ino, descriptor)
        if kept != descriptor:
            os.close(descriptor)
        return kept

    def _listing(self, folder):
        return {name: self._hold(name, folder) for name in os.listdir(folder)}

    def _keep(self, descriptor):
        status = os.fstat(descriptor)
        if stat.S_ISDIR(status.st_mode):
            self._names[status.st_ino] = self._listing(descriptor)
        else:
            self._bytes[status.st_ino] = os.pread(descriptor, status.st_size, 0)

    def _left(self, folder, is_new, prefix=""):
        old, new, files = self._names.get(os.fstat(folder).st_ino, {}), self._listing(folder), {}
        for name in sorted(old | new):
            entry = (new if is_new() else old).get(name)
            if entry is None or name.startswith(".") or name.endswith(".tmp"):
                continue
            if stat.S_ISDIR((status := os.fstat(entry)).st_mode):
                files |= self._left(entry, is_new, f"{prefix}{name}/")
            else:
                files[prefix + name] = self._bytes.get(status.st_ino, b"")
        return files


def write_files(files, folder):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder
