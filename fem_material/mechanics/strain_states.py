"""States of strain, and whether a test came near them.

A state is Hencky's strain ln(C)/2, of shape (..., 3, 3), in the material's axes: along the warp, across it,
and through the thickness. That each invariant is within its tested range says little, since a disc in
equibiaxial tension has the invariants of a strip that is pulled twice as far.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from fem_material.arrays import Array, Mask
from fem_material.mechanics.terms import Term, is_mirror_symmetric

NEAR_DEG = 15.0  # half the angle between uniaxial and strip-biaxial tension

_SAME_DEG = 3.0
_SAME_SIZE = 0.01


def hencky_strain(C: Array) -> Array:
    """Of the right Cauchy-Green tensors `C`, of shape (..., 3, 3)."""
    squares, axes = np.linalg.eigh(C)
    return (axes * np.log(squares)[..., None, :] / 2) @ axes.mT


def components(states: Array) -> Array:
    """The components xx, yy, zz, xy, xz and yz, of shape (..., 6)."""
    return states[..., [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]


def from_components(parts: Array) -> Array:
    return parts[..., [[0, 3, 4], [3, 1, 5], [4, 5, 2]]]


def is_tested(states: Array, tested: Array, terms: Sequence[Term]) -> Mask:
    """Whether a test strained the material as far as each state, in a direction within 15° of its own.

    Args:
        states, tested: Of shapes (points, 3, 3) and (others, 3, 3).
        terms: Whose symmetries make states equivalent.
    """
    if is_isotropic(terms):
        states, tested = (np.linalg.eigvalsh(each)[:, None] * np.eye(3) for each in (states, tested))
        return _is_reached(states, tested, NEAR_DEG)
    return _is_reached(states, mirrored(tested, terms).reshape(-1, 3, 3), NEAR_DEG)


def is_isotropic(terms: Sequence[Term]) -> bool:
    return all(term.argument.isotropic for term in terms)


def mirrored(states: Array, terms: Sequence[Term]) -> Array:
    """The states and their images in the terms' planes of symmetry, (images, ..., 3, 3)."""
    across = (1, -1) if all(map(is_mirror_symmetric, terms)) else (1,)
    return np.array([states * np.outer([1, y, z], [1, y, z]) for y in across for z in (1, -1)])


def outermost(paths: Sequence[tuple[str, Array]]) -> dict[str, Array]:
    """The few states of these named paths that stand for them all: a straight path needs only its end."""
    names = np.repeat([name for name, _ in paths], [len(path) for _, path in paths])
    states = np.concatenate([path for _, path in paths])
    sizes = np.linalg.norm(states, axis=(1, 2))
    ends = np.repeat(
        [np.linalg.norm(path, axis=(1, 2)).max() for _, path in paths], [len(p) for _, p in paths]
    )
    left = np.argsort(-sizes, kind="stable")
    left = left[sizes[left] > ends[left] / 5]  # nearer to rest, noise decides the direction
    kept = []
    while len(left):
        kept.append(left[0])
        left = left[~_is_reached(states[left], states[left[:1]], _SAME_DEG)]
    rows = np.sort(np.array(kept, dtype=int))
    return {str(name): states[rows[names[rows] == name]] for name in dict.fromkeys(names[rows])}


def shared(records: Sequence[Mapping[str, Array]], terms: Sequence[Term]) -> dict[str, Array]:
    """The states of each named test that all of these `records` have tested."""
    everyone = [np.concatenate(list(record.values())) for record in records]
    scales = np.linspace(1, 0.1, 19)[:, None, None, None]  # one that was taken further counts part of the way
    paths = [(name, (scales * ends).reshape(-1, 3, 3)) for record in records for name, ends in record.items()]
    paths = [(name, at[np.all([is_tested(at, each, terms) for each in everyone], 0)]) for name, at in paths]
    paths = [(name, states) for name, states in paths if len(states)]
    return outermost(paths) if paths else {}


def _is_reached(states: Array, tested: Array, within_deg: float) -> Mask:
    """By the angle between the tensors, and by both the largest and the smallest principal strain."""
    sizes, reaches = (np.linalg.norm(each, axis=(1, 2)) for each in (states, tested))
    aligned = np.einsum("aij,bij->ab", states, tested) >= np.cos(np.radians(within_deg)) * np.outer(
        sizes, reaches
    )
    ours, theirs = (np.linalg.eigvalsh(each)[:, [0, 2]] * [-1, 1] for each in (states, tested))
    return (aligned & (ours[:, None] <= theirs + _SAME_SIZE * reaches[:, None]).all(axis=2)).any(axis=1)
