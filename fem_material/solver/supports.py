"""Finding rigid-body motions that nothing resists."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fem_material.arrays import Array, Mask
from fem_material.protocol import SolveError
from fem_material.solver.equations import Equations

_MOTIONS = [f"{verb} {axis}" for verb in ("slide along", "turn about") for axis in "xyz"]


class Supports:
    """A rigid motion is free if the Dirichlet conditions allow it and the residual does not depend on it.

    By Noether's theorem, the net force or moment along it is then the same in every state. That is tested on
    a few affine states, so springs, contact and loads that resist a rotation all count as supports.
    """

    def __init__(self, equations: Equations) -> None:
        self._equations = equations

    def check(self) -> None:
        """Raise a SolveError that names a free motion, if there is one."""
        equations = self._equations
        if not self._allowed:
            return
        equations.apply(1.0)
        states = [(equations.forces(equations.rest + x), motions) for x, motions in self._states]
        for piece, allowed in self._allowed:
            net = equations.total(np.array([motions @ (piece * forces) for forces, motions in states]))
            gross = equations.total(sum(abs(motions) @ abs(piece * forces) for forces, motions in states))
            if not np.isfinite(gross).all():
                continue
            changes = (net[1:] - net[0]) @ allowed / (gross @ abs(allowed) + np.finfo(float).tiny)
            if (free := allowed @ _null_space(changes, 1e-13)).size:
                shares = np.linalg.norm(np.linalg.qr(free)[0], axis=1).round(6) * [1, 1, 1, 9, 9, 9]
                names = [_MOTIONS[each] for each in sorted(np.argsort(-shares)[: free.shape[1]])]
                body = "the body" if equations.total(not piece.all()) == 0 else "a piece of the mesh"
                raise SolveError(
                    f"{body} can move freely: nothing resists it if it should {' or '.join(names)}. "
                    "Hold it with Dirichlet conditions or springs"
                )

    @cached_property
    def _allowed(self) -> list[tuple[Mask, Array]]:
        """Each piece of the mesh that the Dirichlet conditions let move, with a basis (6, count) of how."""
        equations, motions, found = self._equations, self._motions(np.eye(3, 4)), []
        possible = np.eye(6)[:, equations.total(abs(motions).sum(axis=1)) > 0]
        for piece in self._pieces():
            held = possible.T @ motions[:, piece & ~equations.free]
            products = equations.total(held @ held.T)
            if (allowed := possible @ _null_space(products, 1e-13 * products.max())).size:
                found.append((piece, allowed))
        return found

    @cached_property
    def _states(self) -> list[tuple[Array, Array]]:
        """Displacements with small strains and translations up to the body's size, each with its motions."""
        maps = np.random.default_rng(0).normal(size=(8, 3, 4)) * [0.01, 0.01, 0.01, 0.3]
        maps[:, self._equations.components :] = 0
        return [(self._affine(each), self._motions(np.eye(3, 4) + each)) for each in [*maps, *-maps[:2]]]

    def _motions(self, placement: Array) -> Array:
        """(6, unknowns): unit translations and rotations of the body in an affine placement."""
        translations = [np.outer(axis, [0, 0, 0, 1]) for axis in np.eye(3)]
        rotations = [np.cross(axis, placement, axis=0) for axis in np.eye(3)]
        motions = np.array([self._affine(each) for each in translations + rotations])
        if self._equations.components < 3:
            motions[[3, 4] if self._equations.components == 2 else [3, 4, 5]] = 0
        return motions

    def _affine(self, matrix: Array) -> Array:
        """The displacement A X + b · diameter, for the matrix (A, b) of shape (3, 4)."""
        equations = self._equations
        return equations.interpolate(lambda X: matrix[:, :3] @ X + matrix[:, 3:] * equations.diameter)

    def _pieces(self) -> Iterator[Mask]:
        """The unknowns of each connected piece of the mesh."""
        equations, space = self._equations, self._equations.space
        nodes = np.asarray(space.mesh.geometry.input_global_indices)[space.mesh.geometry.dofmaps[0]]
        cells = np.concatenate(equations.comm.allgather(nodes))
        links = (cells[:, :1].repeat(cells.shape[1]), cells.ravel())
        labels = connected_components(coo_array((np.ones(cells.size), links), 2 * (cells.max() + 1,)))[1]
        of_unknowns = np.empty((space.dofmap.list.max(initial=-1) + 1, space.dofmap.bs), dtype=int)
        of_unknowns[space.dofmap.list] = labels[nodes[:, 0], None, None]
        for label in np.unique(labels[cells[:, 0]]):
            yield of_unknowns.ravel()[: equations.size] == label


def _null_space(matrix: Array, tolerance: float) -> Array:
    _, values, vectors = np.linalg.svd(matrix)
    return vectors[values <= tolerance].T
