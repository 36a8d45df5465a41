"""Progress on standard error."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm


def announce(text: str, shown: bool) -> None:
    if shown:
        print(f"{text} ...", file=sys.stderr, flush=True)


@contextmanager
def hint_after(seconds: float, text: str, shown: bool) -> Iterator[None]:
    """Say something if the block takes this long, from any rank."""
    timer = threading.Timer(seconds, os.write, (2, f"notice: {text}\n".encode()))
    if shown:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


def progress_bar(done: int, total: int, shown: bool) -> tqdm:
    # Under mpiexec a terminal looks like a batch job's log, so stay rare enough for either.
    interval = 0.1 if sys.stderr.isatty() else 2.0
    style: dict[str, Any] = {"unit": "draw", "smoothing": 0.05, "ncols": 80}
    return tqdm(initial=done, total=total, disable=not shown, mininterval=interval, **style)
