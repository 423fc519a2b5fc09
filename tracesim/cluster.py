"""Tasks on a Dask cluster."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from tracesim.errors import InputError

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60


class Cluster:
    """`Workers` behind a scheduler. Dask runs a task again if its worker dies, so tasks must be repeatable."""

    local = False

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs Dask. Install the extra: pip install ".[cluster]" in the source folder.'
            ) from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {address}: cannot connect: {error}. Start one with `dask scheduler`."
            ) from None
        try:
            self._client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            self._client.close()
            raise InputError(
                f"--scheduler {address}: no worker has joined. Start one with `dask worker {address}`."
            ) from None
        self.size = sum(self._client.nthreads().values())
        self._executor = self._client.get_executor(pure=False)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._executor.submit(function, *arguments)

    def close(self) -> None:
        self._executor.shutdown(wait=False)
        self._client.close()
