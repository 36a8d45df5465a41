"""Users' mesh files, as triangles with their tags."""

from fem_material.problems.meshes.files.formats import read_mesh
from fem_material.problems.meshes.files.tagged import TaggedMesh

__all__ = ["TaggedMesh", "read_mesh"]
