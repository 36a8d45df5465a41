"""File locks, which the system lifts when their process dies, so that none is ever stale."""

import fcntl
from typing import IO, Any

from fem_material.errors import notify


def lock(file: IO[Any]) -> bool:
    """Lock an open file until it is closed. False means that somebody else holds it."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:  # each file system says so in its own way, Cray's DVS with a number that has no name
        notify("This file system has no locks, so a second study in the same folder would not be refused.")
    return True
