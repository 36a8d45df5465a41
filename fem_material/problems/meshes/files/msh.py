"""gmsh's .msh files, read by gmsh itself in a process of its own."""

import os
import pickle
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from fem_material.errors import InputError
from fem_material.problems.meshes.files.sets import CellSet, TagArray
from fem_material.problems.meshes.files.tagged import Piece, TaggedMesh, tagged_mesh, without_repeats
from fem_material.problems.meshes.files.text import decoded
from fem_material.problems.meshes.gmsh_access import import_gmsh


def read(path: Path) -> TaggedMesh:
    content = _checked(path.read_bytes())
    import_gmsh()
    with tempfile.TemporaryDirectory() as folder:  # gmsh also runs any FILE.opt that lies beside its file
        copy, result = Path(folder, "mesh.msh"), Path(folder, "mesh.pickle")
        copy.write_bytes(content)
        command = [sys.executable, "-P", *map(str, (Path(__file__).with_name("gmsh_child.py"), copy, result))]
        # Threads would count against the child's limit on memory.
        one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        child = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, env=one_thread)
        if child.returncode:
            stderr = child.stderr.decode(errors="replace").strip() if child.returncode > 0 else ""
            raise InputError(stderr or "gmsh finds it damaged.")
        points, blocks, sets, arrays = pickle.loads(result.read_bytes())
    named = [TagArray(name, cells, values, unnamed=False) for name, cells, values in arrays]
    mesh = tagged_mesh([Piece(points, blocks, [CellSet(*each) for each in sets], named)])
    # Format 2 repeats a cell for each of its groups, and a ghost cell is a copy of another partition's.
    has_copies = content.split(maxsplit=2)[1].startswith(b"2") or b"$GhostElements" in content
    return without_repeats(mesh) if has_copies else mesh


def _checked(content: bytes) -> bytes:
    """The file as gmsh wants it, unless gmsh would run it, or pass over a part of it."""
    is_binary = re.search(rb"^\$MeshFormat\s+\S+\s+1\s", content, re.MULTILINE)
    content = content if is_binary else decoded(content).lstrip().encode()
    content = re.sub(rb"\A(\$Comments.*?\$EndComments\s*)+", b"", content, flags=re.DOTALL)
    if not content.startswith(b"$MeshFormat"):  # gmsh would run anything else as a script
        raise InputError("it is not a gmsh mesh, which begins with $MeshFormat.")
    sections = re.findall(rb"\$Elements\s+([^\n]*)\n(.*?)\$EndElements", content, re.DOTALL)
    if len(sections) != 1:
        raise InputError(
            "it has several sections of $Elements." if sections else "it is cut short, or has no elements."
        )
    counts, lines = sections[0]
    counted = sum(map(int, counts.split()[:2])) if not is_binary else 0  # elements, and in format 4 blocks
    if not is_binary and len([*filter(bytes.strip, lines.splitlines())]) > counted:
        raise InputError("it has more elements than it counts.")
    return content
