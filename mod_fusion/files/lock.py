"""Keeps two commands from writing their results into one folder."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mod_fusion.errors import InputError


@contextmanager
def locked_folder(folder: Path) -> Iterator[None]:
    """Lock an existing folder against other runs and studies, until the block or process ends."""
    path = folder / ".lock"
    while True:
        with path.open("a") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"{folder}: another run or experiment is running in this folder"
                ) from None
            except OSError:
                pass  # some cluster file systems have no locks, which is no reason to stop a run
            if not _is_at(file.fileno(), path):
                continue  # the last holder deleted the file just after we had opened it
            try:
                yield
            finally:
                with suppress(OSError):
                    path.unlink()
            return


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False
