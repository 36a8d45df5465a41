"""Recovery from the stale claims that killed compilations leave in the cache of compiled forms.

FFCx claims a form by creating its C file, and marks it `.c.cached` when it is done. Whoever finds a claim
waits for that mark, and then times out. The claim of a job that was killed would fail every resume. So a
study signs its claims, and takes over another's only if it knows the owner to be dead, or after long silence.
"""

import os
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ffcx.codegeneration import jit

from fem_material.errors import notify
from fem_material.runtime import mend_cache
from fem_material.study.ranks.parallel import together

_ABANDONED_SECONDS = 300.0


@contextmanager
def _signed_claims() -> Iterator[None]:
    """FFCx has no hook for its claims, so the function that makes them is wrapped for a while."""
    find_or_claim, mine = jit.get_cached_module, []

    def signing(module: str, names: Any, cache: Path, timeout: int) -> Any:
        claim = Path(cache, f"{module}.c")
        with suppress(OSError):  # another rank was quicker, or the cache is read-only
            mend_cache(Path(cache), module)
            _release_if_abandoned(claim)
        found = find_or_claim(module, names, cache, timeout)
        if found[0] is None:
            mine.append(claim)
            _signature(claim).write_text(f"{os.getpid()} {_machine()}")
        return found

    jit.get_cached_module = signing
    try:
        yield
    except KeyboardInterrupt:  # FFCx withdraws its claim after an error, but not after Ctrl-C
        for claim in filter(_is_unfinished, mine):
            claim.unlink(missing_ok=True)
        raise
    finally:
        jit.get_cached_module = find_or_claim
        for claim in mine:
            _signature(claim).unlink(missing_ok=True)


def with_jit_retries[T](group: MPI.Comm, attempt: Callable[[], T], reset: Callable[[], None]) -> T:
    """Call `attempt` on the whole group. While it times out on another's compilation, `reset` and retry."""
    while True:
        try:
            with together(group), _signed_claims():
                return attempt()
        except (RuntimeError, OSError) as error:
            if not group.bcast("JIT compilation timed out" in str(error)):
                raise
        reset()


def _release_if_abandoned(claim: Path) -> None:
    if not (claim.exists() and _is_unfinished(claim)):
        return
    alive = _owner_is_alive(claim)
    if alive is False:
        _signature(claim).unlink()  # only one rank can, so no second one removes the first one's new claim
        claim.unlink()
    elif alive is None and time.time() - claim.stat().st_mtime > _ABANDONED_SECONDS:
        claim.unlink()
        notify(f"{claim} was left by a compilation that never finished, and was compiled again.")


def _owner_is_alive(claim: Path) -> bool | None:
    """None where that cannot be told: the claim is not a study's, or was made on another machine."""
    try:
        process, _, machine = _signature(claim).read_text().partition(" ")
        if machine != _machine():
            return None
        os.kill(int(process), 0)
    except ProcessLookupError:
        return False
    except (OSError, ValueError):
        return None
    return True


def _machine() -> str:
    """Containers can share a host's name and its cache, and still number their processes apart."""
    processes = Path("/proc/self/ns/pid")
    return f"{socket.gethostname()} {processes.readlink() if processes.is_symlink() else ''}"


def _signature(claim: Path) -> Path:
    return claim.with_suffix(".c.owner")


def _is_unfinished(claim: Path) -> bool:
    return not claim.with_suffix(".c.cached").exists()
