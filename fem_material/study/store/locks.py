"""Advisory locks on a study's folder. The system lifts them when their process dies, so none is ever stale.

Only empty files are held locked, because on an SMB mount a lock is mandatory and would bar a file's readers.
Rank 0 holds `owner.lock` exclusively. Every rank that writes holds `lock` shared, so a new study also waits
for the ranks of a killed job, which outlive mpiexec and each other for a moment.
"""

import fcntl
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from fem_material.errors import InputError, notify

_PATIENCE_SECONDS = 3.0


@contextmanager
def owning(draws: Path) -> Iterator[None]:
    """Wait until no other study writes to the folder `draws`, and keep others out during the block."""

    def is_free() -> bool:
        # Release 0.2.0 holds `lock` exclusively on rank 0, and each journal on the rank that writes it.
        return _is_free(draws / "lock", fcntl.LOCK_EX) and all(
            _is_free(log, fcntl.LOCK_SH) for log in draws.glob("*.log")
        )

    with _open(draws / "owner.lock") as owner:
        _wait_until(lambda: _lock(owner, fcntl.LOCK_EX) and is_free(), draws)
        with writing(draws):
            yield


@contextmanager
def writing(draws: Path) -> Iterator[None]:
    """Mark this process as one that writes to the folder `draws` during the block."""
    with _open(draws / "lock") as file:
        _wait_until(lambda: _lock(file, fcntl.LOCK_SH), draws)
        yield


def _wait_until(is_locked: Callable[[], bool], draws: Path) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not is_locked():
        if time.monotonic() > deadline:
            raise InputError(
                f"Another study is writing to {draws.parent}. Wait for it, or choose another --out."
            )
        time.sleep(0.05)


def _open(path: Path) -> IO[bytes]:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.open("a+b")  # NFS grants a shared lock only to a reader, and an exclusive one to a writer


def _is_free(path: Path, kind: int) -> bool:
    with _open(path) as file:
        return _lock(file, kind)


def _lock(file: IO[bytes], kind: int) -> bool:
    """Lock an open file until it is closed. False means that somebody else holds it."""
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:  # each file system says so in its own way, Cray's DVS with a number that has no name
        notify("This file system has no locks, so a second study in the same folder would not be refused.")
    return True
