from mpi4py import MPI  # noqa: F401

import numpy as np
import pytest
from scipy import sparse

from fem_material.solver import cholesky, kernels
from fem_material.solver.backoff import Backoff
from fem_material.solver.fronts import Fronts


def random_matrix(nodes, width, seed):
    """Positive definite in its symmetric part, and in several pieces where it is sparse enough."""
    rng = np.random.default_rng(seed)
    links = rng.random((nodes, nodes)) < 2.5 / nodes
    pattern = np.kron(links | links.T | np.eye(nodes, dtype=bool), np.ones((width, width)))
    dense = pattern * rng.normal(size=pattern.shape)
    dense += np.eye(len(dense)) * (0.1 - np.linalg.eigvalsh(dense + dense.T)[0] / 2)
    blocks = sparse.bsr_array(dense, blocksize=(width, width))
    blocks.sort_indices()
    return (dense + dense.T) / 2, blocks


@pytest.fixture(params=["tuned", "plain"])
def build(request, monkeypatch):
    """The width of the vectors in the C code depends on the compiler's flags."""
    if request.param == "plain":
        monkeypatch.setattr(kernels, "_flags", lambda: ("-O2",))
    monkeypatch.setattr(cholesky, "_library", cholesky._library.__wrapped__)
    return lambda blocks: cholesky.Cholesky(Fronts.of(blocks.indptr, blocks.indices, blocks.blocksize[0]))


@pytest.mark.parametrize(("nodes", "width"), [(1, 1), (1, 3), (7, 2), (60, 1), (150, 3), (40, 9)])
def test_it_solves_like_lapack_at_any_scale(build, nodes, width):
    symmetric, blocks = random_matrix(nodes, width, seed=nodes)
    solver, right_side = build(blocks), np.random.default_rng(0).normal(size=nodes * width)
    expected = np.linalg.solve(symmetric, right_side)
    for stiffness, force in ((1, 1), (1e-15, 1e-60), (1e15, 1e60)):
        found = solver.solve(solver.factorise(stiffness * blocks.data), force * right_side)
        assert found * stiffness / force == pytest.approx(expected, abs=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize("spoilt", [-1e3, np.nan, np.inf])
def test_it_declines_a_matrix_that_is_not_positive_definite(build, spoilt):
    _, blocks = random_matrix(30, 3, seed=0)
    blocks.data[-1, -1, -1] = spoilt
    assert build(blocks).factorise(blocks.data) is None


def test_a_shortcut_that_never_pays_is_tried_ever_more_seldom_and_one_that_does_every_time():
    backoff, tried = Backoff(), []
    for turn in range(300):
        if backoff.is_due():
            tried.append(turn)
            backoff.record(paid=turn > 200)
    gaps = np.diff(tried).tolist()
    assert gaps[:9] == [1, 1, 2, 3, 5, 9, 17, 33, 33]
    assert gaps[-60:] == [1] * 60
