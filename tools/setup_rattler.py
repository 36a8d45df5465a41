"""Install conda-forge's packages with py-rattler: python tools/setup_rattler.py PREFIX SPEC...

tools/setup.sh runs this under the system's Python, which may be as old as 3.8.
"""

import asyncio
import os
import sys

from rattler import MatchSpec, VirtualPackage, install, solve


async def create(prefix: str, *specs: str) -> None:
    wanted = [MatchSpec(spec, strict=False) for spec in specs]
    records = await solve(["conda-forge"], wanted, virtual_packages=VirtualPackage.detect())
    print(f"Fetching and linking {len(records)} packages.", flush=True)
    await install(records, prefix, execute_link_scripts=True, show_progress=False)


if __name__ == "__main__":
    status = 0
    try:
        asyncio.run(create(*sys.argv[1:]))
    except Exception as error:  # rattler's errors have no common class, and tell their cause only as text
        unreachable = "error sending request" in str(error) and "certificate" not in str(error)
        print(f"{'ConnectionError' if unreachable else type(error).__name__}: {error}", flush=True)
        status = 1
    os._exit(status)  # rattler's threads can crash an interpreter that shuts down in the usual way
