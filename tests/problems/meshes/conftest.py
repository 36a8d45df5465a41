from pathlib import Path

from mpi4py import MPI

import meshio
import numpy as np
import pytest

from fem_material import GaussianCANN
from fem_material.problems import load_case
from fem_material.problems.meshes.files import read_mesh

SYNTHETIC = Path(__file__).with_name("synthetic")


@pytest.fixture(scope="session")
def shape():
    """The points and triangles of disc.msh (radius 25), tube.xdmf (radius 10) or strip.xdmf."""
    meshes = {name: read_mesh(SYNTHETIC / name) for name in ("disc.msh", "tube.xdmf", "strip.xdmf")}
    return lambda name: (meshes[name].points.copy(), meshes[name].triangles.copy())


@pytest.fixture
def clamped(tmp_path):
    """The case of a sheet under pressure all over and clamped all round, from a file or from arrays."""

    def case(mesh, overrides=None):
        if isinstance(mesh, tuple):
            points, cells = mesh
            kind = {3: "triangle", 4: "quad"}[np.shape(cells)[1]]
            meshio.Mesh(points, [(kind, cells)]).write(mesh := tmp_path / "sheet.vtu")
        keys = {"mesh.file": str(SYNTHETIC / mesh), "mesh.unit": "mm"}
        regions = {"regions.loaded": ["all"], "regions.clamped": ["boundary"]}
        return load_case("own-mesh", keys | regions | (overrides or {}))

    return case


@pytest.fixture(scope="session")
def solved():
    """The outputs at the mean weights of prolene-lognormal, one set for each of the warp's angles."""
    model = GaussianCANN.load("prolene-lognormal")

    def outputs(case, *angles):
        problem = case.build(MPI.COMM_SELF, model)
        found = [problem.solve(model.mean, warp_angle_deg=angle).scalars for angle in angles]
        return found or problem.solve(model.mean).scalars

    return outputs
