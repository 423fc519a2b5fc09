"""Runs in temporary folders, each of which lasts as long as any `Run` of it."""

import contextlib
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable
from pathlib import Path

from tracesim.errors import TracesimError
from tracesim.files.run_folder import PARTS
from tracesim.trace.run import Run


class _Lease:
    """The folder is removed when nothing refers to this any more, or else when Python exits."""

    def __deepcopy__(self, _: object) -> "_Lease":
        return self


_leases: weakref.WeakValueDictionary[Path, _Lease] = weakref.WeakValueDictionary()


def written(output: str | os.PathLike[str] | None, write: Callable[[Path], Run]) -> Run:
    """Have `write` make a run in `output`, or without one in a temporary folder."""
    if output is not None:
        return holding(write(Path(output)))
    parent, lease = Path(tempfile.mkdtemp(prefix="tracesim-")).resolve(), _Lease()
    remove = weakref.finalize(lease, _remove, parent, os.getpid())
    # An import drafts its parts beside the run.
    folder = parent / "run"
    _leases[folder] = lease
    with contextlib.ExitStack() as on_failure:
        on_failure.callback(remove)
        try:
            run = holding(write(folder))
        except TracesimError as error:
            if any(folder.glob(PARTS)):
                error.args = (f"{error} But the folder was temporary: to look at them, give output=.",)
            raise
        on_failure.pop_all()
    return run


def holding(run: Run) -> Run:
    """Make `run` keep its folder alive, if that is a temporary one."""
    if lease := _leases.get(run.path.resolve()):
        vars(run)["_lease"] = lease
    return run


def is_temporary(run: Run) -> bool:
    return run.path.resolve() in _leases


def _remove(folder: Path, owner: int) -> None:
    # A forked process has copies of its parent's runs, and must not take their folders away.
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)
