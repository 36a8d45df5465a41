"""Getting past the claims that other compilations leave in the cache of compiled forms.

FFCx claims a form by creating its C file, and marks it `.c.cached` when it is done. Whoever finds a claim
waits for that mark, and then times out. The claim of a job that was killed would fail every resume.
"""

import re
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mpi4py import MPI

from dolfinx import jit

from fem_material.errors import notify
from fem_material.study.ranks.parallel import together
from fem_material.study.store.locks import lock

_ABANDONED_SECONDS = 300.0
_TIMED_OUT = re.compile(r"JIT compilation timed out.*remove (.+\.c)\)")


@contextmanager
def signed_cache() -> Iterator[None]:
    """Keep a locked file in the cache while forms may be compiled, and clear up after a study that died.

    One who finds such a file unlocked knows at once that the unfinished claims since then have no owner.
    """
    cache = Path(jit.get_options()["cache_dir"])
    signature = cache / f"gcann-{uuid.uuid4().hex}.building"
    with ExitStack() as stack:
        with suppress(OSError):  # a full or read-only cache may still hold every form
            cache.mkdir(parents=True, exist_ok=True)
            _clear_up(cache)
            lock(stack.enter_context(signature.open("ab")))
        try:
            yield
        except Exception:  # FFCx withdraws its claim after an error, but not after Ctrl-C
            signature.unlink(missing_ok=True)
            raise
        signature.unlink(missing_ok=True)


def _clear_up(cache: Path) -> None:
    signatures = list(cache.glob("gcann-*.building"))
    for signature in signatures:
        with signature.open("ab") as stream:
            if not lock(stream):
                return  # a live study may own any of the claims
    if signatures:
        began = min(signature.stat().st_mtime for signature in signatures)
        for claim in cache.glob("libffcx_*.c"):
            if _is_unfinished(claim) and claim.stat().st_mtime >= began:
                claim.unlink()
        for signature in signatures:
            signature.unlink()


def outlasting_claims[T](group: MPI.Comm, attempt: Callable[[], T]) -> T:
    """Call `attempt` on the whole group, and again while it times out on somebody else's compilation."""
    while True:
        try:
            with together(group):
                return attempt()
        except (RuntimeError, OSError) as error:
            found = _TIMED_OUT.search(str(error))
            if not group.bcast(found is not None):
                raise
            if found and group.rank == 0:
                _release_if_abandoned(Path(found[1]))


def _release_if_abandoned(claim: Path) -> None:
    with suppress(FileNotFoundError):  # another group has released it
        if _is_unfinished(claim) and time.time() - claim.stat().st_mtime > _ABANDONED_SECONDS:
            claim.unlink()
            notify(f"{claim} was left by a compilation that never finished, and was compiled again.")


def _is_unfinished(claim: Path) -> bool:
    return not claim.with_suffix(".c.cached").exists()
