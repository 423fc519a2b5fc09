"""One writer at a time: by the system's lock, or on a file system that has none, by a claim that names the writer."""

import contextlib
import errno
import os
import secrets
import socket
import sys
from collections.abc import Iterator
from pathlib import Path

import msgspec

from tracesim.errors import InputError, typed

LOCK = ".lock"
CLAIMS = ".lock-*"
_NO_FLOCK = {errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL}


class Claimant(msgspec.Struct):
    """A process. Its number means something only on one machine, until it restarts, and within one container."""

    host: str
    machine: str
    boot: str
    container: str
    number: int
    started: str


@contextlib.contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Hold a run's lock, or refuse at once."""
    with open(folder / LOCK, "ab", opener=_open_no_link) as file:
        try:
            _lock(file.fileno())
            claim: contextlib.AbstractContextManager[None] = contextlib.nullcontext()
        except (BlockingIOError, PermissionError):
            raise InputError(f"{folder}: another process is writing this run. Wait for it to end.") from None
        except OSError as error:
            if error.errno not in _NO_FLOCK:
                raise
            claim = _claimed(folder)
        try:
            with claim:
                yield
        finally:
            # Closing is not enough if a child that was forked meanwhile still has the file.
            with contextlib.suppress(OSError):
                _lock(file.fileno(), release=True)


def _open_no_link(path: str, flags: int) -> int:
    return os.open(path, flags | getattr(os, "O_NOFOLLOW", 0), 0o666)


def _lock(descriptor: int, release: bool = False) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_UNLCK if release else msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_UN if release else fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextlib.contextmanager
def _claimed(folder: Path) -> Iterator[None]:
    """Leave a claim, and then look for others. Of two writers, at least one sees the other's, so both never go on."""
    own, this = folder / CLAIMS.replace("*", secrets.token_hex(8)), _this_process()
    try:
        own.write_bytes(msgspec.json.encode(this))
        for claim in set(folder.glob(CLAIMS)) - {own}:
            _clear_or_refuse(claim, this)
        yield
    finally:
        own.unlink(missing_ok=True)


def _clear_or_refuse(claim: Path, this: Claimant) -> None:
    try:
        other = msgspec.json.decode(claim.read_bytes(), type=Claimant)
        who, running = f"process {other.number} on {other.host}", _is_running(other, this)
    except FileNotFoundError:
        return
    except (OSError, ValueError, OverflowError):
        who, running = "a process", None
    if running:
        raise InputError(f"{claim.parent}: another process is writing this run ({who}). Wait for it to end.")
    if running is None:
        raise InputError(
            f"{claim.parent}: {who} began to write this run, and this file system has no locks to show whether it "
            f"still does. If it does, wait for it to end. If not, run `rm {typed(claim)}` and try again."
        )
    claim.unlink(missing_ok=True)


def _is_running(other: Claimant, this: Claimant) -> bool | None:
    """Return None where it cannot be known from here."""
    if (other.host, other.machine) != (this.host, this.machine) or os.name != "posix":
        return None
    if other.boot != this.boot:
        return False if this.machine else None
    if other.container != this.container:
        return None
    try:
        os.kill(other.number, 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    # The number may have gone to a later process.
    started = _started(other.number)
    return started == other.started if started and other.started else None


def _this_process() -> Claimant:
    return Claimant(
        host=socket.gethostname(),
        machine=_system_text("/etc/machine-id"),
        boot=_system_text("/proc/sys/kernel/random/boot_id"),
        container=os.path.basename(os.path.realpath("/proc/self/ns/pid")),
        number=os.getpid(),
        started=_started(os.getpid()),
    )


def _started(number: int) -> str:
    """Return when a process started, "ended" if it only waits to be reaped, or nothing if the system does not tell."""
    fields = _system_text(f"/proc/{number}/stat").rpartition(")")[2].split()
    return "" if not fields else "ended" if fields[0] == "Z" else fields[19]


def _system_text(path: str) -> str:
    try:
        return Path(path).read_text(errors="replace").strip()
    except OSError:
        return ""
