"""One group's draws from one run, stored so that a crash at any moment leaves them consistent.

A journal is a log with one line per draw, and a file with the fields' running moments. Moments cannot
be taken apart again, so the two must agree on which draws they hold. The moments are therefore written
first, beside their previous state, and the draw counts once its line is complete.

That outlasts any death of the process. To outlast a power cut too, a third slot keeps the last state
that was forced to the disk.
"""

import json
import os
import struct
import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np

from fem_material.arrays import Array
from fem_material.errors import notify
from fem_material.protocol import Burst
from fem_material.study.store.moments import Moments

_SLOTS = 3
_SLOT_HEADER = struct.Struct("<QQ")  # converged draws, checksum
_SYNC_SECONDS = 10.0
_BURST = "burst "


@dataclass(frozen=True, slots=True)
class DrawRecord:
    """A finished draw. `failure` is the reason if it has no solution, and then it has no outputs."""

    draw: int
    variables: Array
    seconds: float
    scalars: dict[str, float] = field(default_factory=dict)
    curves: dict[str, Array] = field(default_factory=dict)
    failure: str | None = None
    trace_failure: str | None = None
    burst: Burst | None = None
    doubt: str | None = None  # why the solver cannot vouch for its outputs
    states: Array | None = None  # a subsample of its strains

    def line(self) -> bytes:
        content = {name: getattr(self, name) for name in self.__slots__}
        if burst := content.pop("burst"):  # in the place of its curves, where every release can pass over it
            content["curves"] = {f"{_BURST}{burst.unit}": [float(burst.held), float(burst.lost)]}
        kept = {name: value for name, value in content.items() if value is not None}
        text = json.dumps(kept, default=np.ndarray.tolist, separators=(",", ":")).encode()
        return b"%08x %s\n" % (zlib.crc32(text), text)

    @classmethod
    def parse(cls, line: bytes) -> "DrawRecord | None":
        text = line[9:-1]
        if not text or line != b"%08x %s\n" % (zlib.crc32(text), text):
            return None
        content: dict[str, Any] = json.loads(text)
        content["variables"] = np.array(content["variables"])
        if "failure" in content and content["curves"]:
            name, (held, lost) = content["curves"].popitem()
            content["burst"] = Burst(held, lost, name.removeprefix(_BURST))
        content["curves"] = {name: np.array(y) for name, y in content["curves"].items()}
        if "states" in content:
            content["states"] = np.array(content["states"])
        return cls(**content)


class JournalWriter:
    """Creates its files with the first draw, so a group that solves nothing leaves none.

    With a `field_size` of 0 it keeps no fields.
    """

    def __init__(self, log: Path, field_size: int) -> None:
        self._path = log
        self._moments = Moments.empty(field_size)
        self._files: list[FileIO] = []
        self._newest = self._durable = -1
        self._synced_at = time.monotonic()

    def append(self, record: DrawRecord, fields: Array | None) -> None:
        if not self._files:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._files = [FileIO(path, "x") for path in (self._path.with_suffix(".moments"), self._path)]
        slots, log = self._files
        slot = self._newest
        if fields is not None and self._moments.mean.size:
            self._moments.add(fields)
            state = self._moments.state.data.cast("B")
            slot = min(set(range(_SLOTS)) - {self._newest, self._durable})
            slots.seek(slot * (_SLOT_HEADER.size + len(state)))
            _write(slots, _SLOT_HEADER.pack(self._moments.count, _checksum(self._moments.count, state)))
            _write(slots, state)
        _write(log, record.line())
        self._newest = slot
        if time.monotonic() - self._synced_at > _SYNC_SECONDS:
            self.sync()

    def sync(self) -> None:
        for file in self._files:
            os.fsync(file.fileno())
        self._durable, self._synced_at = self._newest, time.monotonic()

    def close(self) -> None:
        for file in self._files:
            file.close()


def read_journal(log: Path, field_size: int) -> tuple[list[DrawRecord], Moments]:
    """The draws that are stored in full, and the moments of exactly those."""
    records: list[DrawRecord] = []
    lines = 0
    with log.open("rb") as stream:
        for line in stream:
            lines += line.endswith(b"\n")  # a line without its end was cut short, and never counted
            record = DrawRecord.parse(line)
            if record and len(records) == lines - 1:
                records.append(record)

    moments = Moments.empty(field_size)
    if field_size:
        converged = [place for place, record in enumerate(records) if record.failure is None]
        for state in _stored_moments(log.with_suffix(".moments"), field_size):
            if moments.count < state.count <= len(converged):
                moments = state
        if moments.count < len(converged):
            del records[converged[moments.count] :]
    if len(records) < lines:
        notify(
            f"{log.with_suffix('.*')} is damaged, as after a power cut. Its last {lines - len(records)} "
            "draws are set aside and solved again."
        )
    return records, moments


def _stored_moments(path: Path, size: int) -> Iterator[Moments]:
    if not path.exists():
        return
    length = _SLOT_HEADER.size + 2 * 8 * size
    with path.open("rb") as stream:
        while len(slot := stream.read(length)) == length:
            count, checksum = _SLOT_HEADER.unpack_from(slot)
            state = memoryview(slot)[_SLOT_HEADER.size :]
            if checksum == _checksum(count, state):
                yield Moments(count, np.frombuffer(state, dtype="<f8").reshape(2, size))


def _checksum(count: int, state: memoryview) -> int:
    return zlib.crc32(state, count)


def _write(file: FileIO, data: bytes | memoryview) -> None:
    rest = memoryview(data)
    while rest:  # on a full disk a write first falls short, and only the next one says why
        rest = rest[file.write(rest) :]
