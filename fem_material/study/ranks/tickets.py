"""Handing out draws with no master: a counter that any rank can advance by one-sided MPI."""

import math
import threading
from typing import Self

from mpi4py import MPI

import numpy as np

from fem_material.errors import notify

_CANCELLED = 2**40
_POLL_SECONDS = 0.001
_REQUESTS_PER_SOLVE = 8  # that reach rank 0 in the time of one draw, until the draws run low


class Tickets:
    """The numbers 0, 1, 2 ..., each taken by one rank. Entering and leaving are collective.

    The counter lives on rank 0, which solves draws like any other. Within a node the others reach it
    through shared memory. Across a network MPI may answer only while rank 0 is inside an MPI call, which
    would make everybody wait for its solve, so a thread there looks in on MPI every millisecond.

    Many takers fetch several numbers at a time, so as not to swamp it, and single ones near the end.
    """

    def __init__(self, comm: MPI.Intracomm, count: int, takers: int, several_nodes: bool) -> None:
        self._count, self._takers = count, takers
        self._in_hand = range(0)
        self._comm, self._needs_polling = comm, several_nodes and comm.rank == 0
        self._done = threading.Event()
        self._poller = threading.Thread(target=self._poll, daemon=True)
        self._window: MPI.Win | None = None
        self._alone = 0

    def __enter__(self) -> Self:
        if self._comm.size > 1:
            self._window = MPI.Win.Allocate(8 if self._comm.rank == 0 else 0, 8, comm=self._comm)
            self._window.Lock_all()
            if self._comm.rank == 0:
                self._add(0, MPI.REPLACE)
            self._comm.Barrier()
        if self._needs_polling and MPI.Query_thread() == MPI.THREAD_MULTIPLE:
            self._poller.start()
        elif self._needs_polling:
            notify("This MPI does not allow threads, so other nodes may have waited for rank 0's solves.")
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        if self._poller.is_alive():
            self._poller.join()
        if self._window is not None:
            self._window.Unlock_all()
            self._window.Free()

    def take(self) -> int:
        """The next number. One of `count` or more means that there is no work left."""
        if not self._in_hand:
            fair_share = (self._count - self._in_hand.stop) // (4 * self._takers)
            size = max(1, min(math.ceil(self._takers / _REQUESTS_PER_SOLVE), fair_share))
            first = self._add(size)
            self._in_hand = range(first, first + size)
        ticket = self._in_hand.start
        self._in_hand = range(ticket + 1, self._in_hand.stop)
        return ticket

    def cancel(self) -> None:
        """Make every number that is fetched from now on, by any rank, larger than any count."""
        self._in_hand = range(0)
        self._add(_CANCELLED)

    def _add(self, amount: int, operation: MPI.Op = MPI.SUM) -> int:
        if self._window is None:
            self._alone += amount
            return self._alone - amount
        given, before = np.array([amount], dtype=np.int64), np.empty(1, dtype=np.int64)
        self._window.Fetch_and_op(given, before, 0, op=operation)
        self._window.Flush(0)
        return int(before[0])

    def _poll(self) -> None:
        while not self._done.wait(_POLL_SECONDS):
            self._comm.Iprobe()
