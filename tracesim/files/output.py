"""Writing an output file atomically. It never replaces a part of a run, and replaces other files only with `force`."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from tracesim.errors import InputError
from tracesim.files.durable import sync
from tracesim.files.run_folder import MANIFEST, PARTS


def check_output(path: Path, endings: tuple[str, ...], force: bool) -> None:
    """Refuse a path that cannot be written. Call it before long work."""
    if path.suffix.lower() not in endings:
        raise InputError(f"{path}: the name's ending chooses the format. End it with {' or '.join(endings)}.")
    if os.path.isdir(path):
        raise InputError(f"{path}: a folder of that name exists. Choose another name.")
    if not os.path.isdir(path.parent):
        raise InputError(f"{path}: there is no folder {path.parent}. Make it first, or choose another path.")
    if path.match(PARTS) and os.path.exists(path.parent / MANIFEST):
        raise InputError(f"{path}: that name belongs to the run's own parts. Choose another.")
    if os.path.lexists(path) and not force:
        raise _exists(path)


@contextlib.contextmanager
def drafting(path: Path, force: bool) -> Iterator[Path]:
    """Yield a temporary path to write. It is renamed to `path` if the block succeeds, and deleted otherwise."""
    draft = path.with_name(f".draft-{os.urandom(4).hex()}.tmp")
    try:
        yield draft
        sync(draft)
        _publish(draft, path, force)
        sync(path.parent)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"{path}: cannot write it: {cause}. Check the permissions and the free space.") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _exists(path: Path) -> InputError:
    return InputError(f"{path}: the file exists. Choose another name, or add --force to replace it.")


def _publish(draft: Path, path: Path, force: bool) -> None:
    if not force:
        # Unlike a rename, a link fails if the name was taken meanwhile. Some file systems have no links.
        with contextlib.suppress(OSError):
            os.link(draft, path)
            return
        if os.path.lexists(path):
            raise _exists(path)
    os.replace(draft, path)
