"""Dynamic load balancing with no master: a counter on rank 0, which solves draws like any other rank."""

import math
import threading
import time
from contextlib import suppress
from typing import Self

from mpi4py import MPI

import numpy as np

from fem_material.errors import notify

_CANCELLED = 2**40
_POLL_SECONDS = 0.001
_REQUESTS_PER_SOLVE = 8  # that reach rank 0 in the time of one draw, until the draws run low


class WorkQueue:
    """The numbers 0, 1, 2 ..., each taken by one rank. `with` is collective, and an error in it cancels.

    Within a node the ranks advance the counter in shared memory. Across a network, one-sided MPI may wait for
    rank 0's solve, or be refused, so they ask by message and a thread on rank 0 answers. A factorisation
    there holds up that thread too, so they ask one draw ahead.

    Many consumers fetch several numbers at a time, so as not to swamp rank 0, and single ones near the end.
    """

    def __init__(self, comm: MPI.Intracomm, count: int, consumers: int, several_nodes: bool) -> None:
        self._comm, self._count, self._consumers, self._several_nodes = comm, count, consumers, several_nodes
        self._fetched = range(0)
        self._window: MPI.Win | None = None
        self._asked = 0  # for how many numbers, while the answer is still to be read
        self._counter, self._guard = 0, threading.RLock()
        self._done = threading.Event()
        self._server = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self) -> Self:
        comm = self._comm
        if comm.size > 1 and not self._several_nodes:
            with suppress(MPI.Exception):  # some of Open MPI's transports have no windows
                self._window = MPI.Win.Allocate(8 if comm.rank == 0 else 0, 8, comm=comm)
        if self._window is not None:
            self._window.Lock_all()
            if comm.rank == 0:
                self._add(0, MPI.REPLACE)
            comm.Barrier()
        elif comm.size > 1 and comm.rank == 0:
            if MPI.Query_thread() == MPI.THREAD_MULTIPLE:
                self._server.start()
            else:
                notify("This MPI does not allow threads, so other nodes may have waited for rank 0's solves.")
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if error:
            self.cancel()
        self._done.set()
        if self._server.is_alive():
            self._server.join()
        self._receive()
        everyone = self._comm.Ibarrier()
        while not everyone.Test():
            self._answer()
            time.sleep(_POLL_SECONDS)
        if self._window is not None:
            self._window.Unlock_all()
            self._window.Free()

    def take(self) -> int:
        """The next number. One of `count` or more means that there is no work left."""
        if not self._fetched:
            self._fetched = self._receive() or self._fetch(self._chunk_size())
        index = self._fetched.start
        self._fetched = range(index + 1, self._fetched.stop)
        # Near the end, a number that waits here would be solved sooner by another rank.
        if self._by_message and not self._fetched and self._count - index > 2 * self._consumers:
            self._ask(self._chunk_size())
        return index

    def cancel(self) -> None:
        """Make every number that is fetched from now on, by any rank, larger than any count."""
        self._fetched = range(0)
        self._receive()
        self._fetch(_CANCELLED)

    @property
    def _by_message(self) -> bool:
        return self._window is None and self._comm.rank != 0

    def _chunk_size(self) -> int:
        fair_share = (self._count - self._fetched.stop) // (4 * self._consumers)
        return max(1, min(math.ceil(self._consumers / _REQUESTS_PER_SOLVE), fair_share))

    def _fetch(self, size: int) -> range:
        if self._by_message:
            self._ask(size)
            return self._receive()
        self._answer()
        first = self._add(size)
        return range(first, first + size)

    def _ask(self, size: int) -> None:
        self._asked, self._request = size, self._comm.isend(size, 0)

    def _receive(self) -> range:
        if not self._asked:
            return range(0)
        first = self._comm.recv(source=0)
        self._request.wait()
        size, self._asked = self._asked, 0
        return range(first, first + size)

    def _add(self, amount: int, operation: MPI.Op = MPI.SUM) -> int:
        if self._window is None:
            with self._guard:
                self._counter += amount
                return self._counter - amount
        given, before = np.array([amount], dtype=np.int64), np.empty(1, dtype=np.int64)
        self._window.Fetch_and_op(given, before, 0, op=operation)
        self._window.Flush(0)
        return int(before[0])

    def _answer(self) -> None:
        status = MPI.Status()
        with self._guard:
            # A probe that finds nothing may only just have let a message in, so it takes two.
            while self._comm.rank == 0 and any(self._comm.iprobe(status=status) for _ in range(2)):
                self._comm.send(self._add(self._comm.recv(source=status.source)), status.source)

    def _serve(self) -> None:
        while not self._done.wait(_POLL_SECONDS):
            self._answer()
