"""Tasks on a Dask cluster."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from tracesim.errors import InputError

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
# With another version of any of these, a worker may draw other numbers from the same seed.
_SAME_EVERYWHERE = ("tracesim", "numpy", "numba")


class Cluster:
    """`Workers` on a Dask cluster. Dask runs a task again if its worker dies, so a task must be safe to run twice."""

    local = False

    def __init__(self, client: Any, address: str) -> None:
        self.size = max(1, sum(client.nthreads().values()))
        self._client, self._address = client, address
        self._executor = client.get_executor(pure=False)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        if self._client.status != "running":
            raise _lost(self._address)
        return self._executor.submit(function, *arguments)


@contextlib.contextmanager
def open_cluster(address: str) -> Iterator[Cluster]:
    """Connect to a scheduler, and turn the cluster's own failures into messages. Leaving cancels unfinished tasks."""
    try:
        from distributed import Client, KilledWorker
        from distributed.comm import CommClosedError
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install the extra: pip install ".[cluster]" in the source folder.'
        ) from None
    if not address.strip():
        raise InputError("--scheduler is empty. Give the address that `dask scheduler` prints, as in tcp://host:8786.")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: cannot connect: {error}. Start one with `dask scheduler`.") from None
    # The client logs a traceback for each attempt to reach a scheduler that has gone.
    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        _check_workers(client, address)
        yield Cluster(client, address)
    except KilledWorker:
        raise InputError(
            f"--scheduler {address}: several workers in turn died during the same task. Look in their logs, and give "
            "them more memory if they ran out."
        ) from None
    except (CancelledError, CommClosedError):
        raise _lost(address) from None
    finally:
        client.close()
        log.setLevel(level)


def _check_workers(client: Any, address: str) -> None:
    """Wait for a worker to join, and require every worker to have our versions of tracesim, numpy and numba."""
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise InputError(
            f"--scheduler {address}: no worker has joined. Start one with `dask worker {address}`."
        ) from None
    for package in _SAME_EVERYWHERE:
        ours = version(package)
        # A worker that has just died answers with some other error, and Dask will do without it.
        for worker, found in client.run(version, package, on_error="return").items():
            if isinstance(found, PackageNotFoundError) or (isinstance(found, str) and found != ours):
                has = f"{package} {found}" if isinstance(found, str) else f"no {package}"
                raise InputError(
                    f"--scheduler {address}: the worker {worker} has {has}. Install {package} {ours} there."
                )


def _lost(address: str) -> InputError:
    return InputError(
        f"--scheduler {address}: the connection was lost. Start the cluster again and repeat the command; a run that "
        "was being written keeps its finished parts, and `tracesim extend RUN` goes on from them."
    )
