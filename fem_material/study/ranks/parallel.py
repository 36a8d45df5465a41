"""Keeping MPI ranks in step when one of them fails, is told to stop, or would oversubscribe the cores."""

import os
import signal
import threading
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

from threadpoolctl import threadpool_limits

from fem_material.errors import InputError, MissingExtraError, Notice
from fem_material.protocol import Burst, SolveError

GRACE_SECONDS = 10.0

_USER_ERRORS = (InputError, MissingExtraError, OSError, MemoryError)
_SHARED_AS_THEY_ARE = (SolveError, *_USER_ERRORS, KeyboardInterrupt)


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Leave the block on all ranks at once, and with an exception on all of them if any had one.

    The others may be stuck in a collective call that the failed rank will never make. If they have not
    arrived after a grace period, it prints its message and aborts the job. Nothing inside the block may
    communicate on `comm` itself.
    """
    if comm.size == 1:
        yield
        return
    try:
        yield
    except BaseException as error:
        if not _arrive(comm, patience=GRACE_SECONDS):
            _abort(error)
        comm.allgather(_portable(error))
        raise
    _arrive(comm)
    for theirs in comm.allgather(None):
        if theirs is not None:
            raise theirs


def _arrive(comm: MPI.Comm, patience: float = float("inf")) -> bool:
    """A barrier that sleeps. MPI's own spins, and takes the core from a rank that still has work."""
    request, start = comm.Ibarrier(), time.monotonic()
    while not request.Test():
        waited = time.monotonic() - start
        if waited > patience:
            return False
        time.sleep(min(waited / 10, 0.002))
    return True


def _portable(error: BaseException) -> BaseException:
    """An exception that is sure to survive pickling, as a user's own class may not."""
    if isinstance(error, Burst):
        return Burst(error.held, error.lost, error.unit)
    for kind in _SHARED_AS_THEY_ARE:
        if isinstance(error, kind):
            return kind(str(error))
    where = "".join(traceback.format_exception(error)).rstrip()
    return RuntimeError(f"Rank {MPI.COMM_WORLD.rank} failed:\n{where}")


def _abort(error: BaseException) -> None:
    status = 2 if isinstance(error, _USER_ERRORS) else 130 if isinstance(error, KeyboardInterrupt) else 1
    message = str(_portable(error)) or "interrupted"
    if isinstance(error, SolveError):
        message = f"SolveError was raised on only some ranks of a solve, and must be on all: {message}"
    message = f"error: {message}\nThe other ranks did not stop, so the job is aborted.\n"
    os.write(2, message.encode())  # past sys.stderr, which a command silences on all ranks but one
    time.sleep(0.5)  # or the launcher may die before it has passed the message on
    MPI.COMM_WORLD.Abort(status)


def ranks_on_this_node(comm: MPI.Intracomm) -> int:
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    size = node.size
    node.Free()
    return size


def limited_threads(node_size: int) -> threadpool_limits:
    """One BLAS thread a rank. OMP_NUM_THREADS may ask for more, up to the rank's share of the node."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    share = (os.cpu_count() or 1) // node_size
    return threadpool_limits(max(1, min(int(asked) if asked.isdecimal() else 1, share)))


class Interrupted(KeyboardInterrupt):
    """A signal stopped the study after the draws in hand were stored."""

    def __init__(self, message: str, number: int) -> None:
        super().__init__(message)
        self.number = number


@contextmanager
def abrupt_interrupts(comm: MPI.Comm) -> Iterator[None]:
    """With several ranks, let Ctrl-C kill. A KeyboardInterrupt meets each elsewhere, and they would hang."""
    with _handling([signal.SIGINT] if comm.size > 1 else [], signal.SIG_DFL):
        yield


@contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Note a signal to stop in the list instead of dying of it. A second one kills at once.

    Open MPI follows SIGINT and SIGTERM with SIGKILL within seconds, and only passes SIGUSR1 on.
    """
    received: list[int] = []

    def note(number: int, _frame: object) -> None:
        received.append(number)
        signal.signal(number, signal.SIG_DFL)

    with _handling([signal.SIGINT, signal.SIGTERM, signal.SIGUSR1], note):
        yield received


@contextmanager
def _handling(numbers: list[signal.Signals], handler: Any) -> Iterator[None]:
    allowed = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in numbers if allowed}
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, signal.SIG_DFL if old is None else old)


@contextmanager
def collected_notices(most: int = 50) -> Iterator[list[str]]:
    """Hold back each distinct notice, so that it can be shown once and not once per rank and draw."""
    notices: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", Notice)
        show_other = warnings.showwarning

        def collect(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
            text = str(message) if len(notices) < most else "There were further notices, too many to list."
            if not issubclass(category, Notice):
                show_other(message, category, *where, **more)
            elif text not in notices:
                notices.append(text)

        warnings.showwarning = collect
        yield notices
