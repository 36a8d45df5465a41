"""The order in which a sparse symmetric matrix is factorised: a tree of dense fronts.

The method is Duff and Reid's multifrontal one. This part looks only at the pattern, so it is done once.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc
from scipy.sparse import csr_array

from fem_material.arrays import Indices

# Two fronts become one if it stores only this share of zeros, or this many. Larger fronts run faster.
_ZERO_SHARE, _FEW_ZEROS = 0.03, 400


@dataclass(eq=False)
class _Front:
    pivots: list[int]
    border: list[int]  # the later nodes that the pivots are coupled to
    zeros: int = 0
    children: list["_Front"] = field(default_factory=list)
    peak: int = 0  # of the remainders that wait at once while it and its descendants are factorised

    @property
    def remainder(self) -> int:
        return len(self.border) ** 2

    def order_children(self) -> None:
        """So that the peak is least (Liu, ACM Trans. Math. Softw. 12, 1986)."""
        self.children.sort(key=lambda child: child.remainder - child.peak)
        self.peak, waiting = self.remainder, 0
        for child in self.children:
            self.peak, waiting = max(self.peak, waiting + child.peak), waiting + child.remainder


@dataclass(frozen=True, eq=False)
class Fronts:
    """Every child comes before its parent. cholesky.c says what each field holds."""

    width: int
    blocks: NDArray[np.int32]
    pivots: Indices
    child: Indices
    sibling: Indices
    offsets: Indices
    starts: Indices
    nodes: Indices
    block_starts: Indices

    @classmethod
    def of(cls, rows: Indices, columns: Indices, width: int) -> "Fronts":
        """For a symmetric pattern of blocks, in compressed rows with sorted columns."""
        pattern = csr_array((np.arange(1, len(columns) + 1), columns, rows))
        order = _dissection(pattern)
        fronts = _children_first(_eliminate(pattern[order][:, order], width))
        position = np.argsort(np.concatenate([front.pivots for front in fronts]))
        members = [np.array(front.pivots + front.border) for front in fronts]
        pivots = [len(front.pivots) for front in fronts]
        blocks, block_starts = _lower_blocks(pattern, position[np.argsort(order)], pivots)
        arrays = (
            pivots,
            *_tree_links(fronts),
            _offsets(fronts, width * np.array([len(each) for each in members]), width * np.array(pivots)),
            np.cumsum([0, *map(len, members)]),
            order[np.concatenate([each[np.argsort(position[each])] for each in members])],
            block_starts,
        )
        return cls(width, blocks, *(np.array(array, dtype=np.int64) for array in arrays))

    @cached_property
    def unknowns(self) -> NDArray[np.int32]:
        return (self.width * self.nodes[:, None] + np.arange(self.width)).ravel().astype(np.int32)

    @property
    def sizes(self) -> Indices:
        return self.width * np.diff(self.starts)

    @property
    def workspace(self) -> int:
        """The scratch space that a factorisation needs, in numbers."""
        return int((self.offsets + _remainders(self.sizes, self.width * self.pivots)).max())

    @property
    def entries(self) -> int:
        """Of the stored factor: the diagonal, the strips that end on it, and the full strips below."""
        pivots = self.width * self.pivots
        below = -(-self.sizes // 8) - pivots // 8
        return int((pivots + _storage(pivots // 8 * 8) + 8 * below * pivots).sum())

    @property
    def operations(self) -> float:
        return float(((1.0 * self.sizes) ** 3 - (1.0 * self.sizes - self.width * self.pivots) ** 3).sum() / 3)


def _storage(sizes: Indices) -> Indices:
    strips = -(-sizes // 8)
    return 32 * strips * (strips + 1)


def _remainders(sizes: Indices, pivots: Indices) -> Indices:
    return _storage(sizes - pivots // 8 * 8)


def _lower_blocks(
    pattern: csr_array, position: Indices, pivots: list[int]
) -> tuple[NDArray[np.int32], Indices]:
    """The blocks of the lower triangle by front, and the start of each front's."""
    rows, columns = pattern.tocoo().coords
    blocks = np.c_[rows, columns, pattern.data - 1, pattern.T.tocsr().data - 1].astype(np.int32)
    blocks = blocks[position[rows] >= position[columns]]
    fronts = np.searchsorted(np.cumsum(pivots), position[blocks[:, 1]], side="right")
    order = np.lexsort(
        (blocks[:, 0] == blocks[:, 1], fronts)
    )  # like blocks together, for the branch predictor
    return blocks[order], np.searchsorted(fronts[order], np.arange(len(pivots) + 1))


def _tree_links(fronts: list[_Front]) -> tuple[list[int], list[int]]:
    """Each front's first child and next sibling."""
    numbers = {front: number for number, front in enumerate(fronts)}
    child, sibling = [-1] * len(fronts), [-1] * len(fronts)
    for parent, front in enumerate(fronts):
        for each in map(numbers.__getitem__, front.children):
            child[parent], sibling[each] = each, child[parent]
    return child, sibling


def _offsets(fronts: list[_Front], sizes: Indices, pivots: Indices) -> list[int]:
    """The remainders are on a stack, behind the room for one front. A front takes its children's off it."""
    offsets, stack = [], [int(_storage(sizes).max())]
    for front, size in zip(fronts, _remainders(sizes, pivots), strict=True):
        del stack[len(stack) - len(front.children) :]
        offsets.append(stack[-1])
        stack.append(stack[-1] + int(size))
    return offsets


def _dissection(pattern: csr_array) -> Indices:
    """The nodes in an order that keeps the factor sparse."""
    rows, columns = (array.astype(PETSc.IntType) for array in (pattern.indptr, pattern.indices))
    graph = PETSc.Mat().createAIJ(pattern.shape, csr=(rows, columns, pattern.data), comm=PETSc.COMM_SELF)
    order = graph.getOrdering("metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd")[0].array.copy()
    graph.destroy()
    return order


def _eliminate(pattern: csr_array, width: int) -> list[_Front]:
    """Symbolic elimination. Each node couples its later neighbours, of which the first is its parent."""
    waiting: dict[int, list[_Front]] = {}
    for node in range(pattern.shape[0]):
        neighbours = pattern.indices[pattern.indptr[node] : pattern.indptr[node + 1]]
        children = sorted(waiting.pop(node, ()), key=lambda child: -len(child.border))
        border = set(neighbours[neighbours > node].tolist()).union(*(child.border for child in children))
        front = _Front([node], list(border - {node}))
        for child in children:
            size, pivots = len(front.pivots) + len(front.border), len(child.pivots)
            zeros = front.zeros + child.zeros + pivots * (size - len(child.border))
            if zeros <= max(_FEW_ZEROS / width**2, _ZERO_SHARE * size * (pivots + len(front.pivots))):
                front.pivots, front.zeros = child.pivots + front.pivots, zeros
                front.children += child.children
            else:
                front.children.append(child)
        front.order_children()
        waiting.setdefault(min(front.border, default=-1), []).append(front)
    return waiting[-1]


def _children_first(roots: list[_Front]) -> list[_Front]:
    parents_first, pending = [], list(roots)
    while pending:
        parents_first.append(pending.pop())
        pending += parents_first[-1].children
    return parents_first[::-1]
