"""The named sets of a mesh file, and the one rule by which every format's names are resolved.

A set has a full name, and may have shorter aliases. A full name outranks an alias, and an alias that would
stand for two different sets stands for neither.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fem_material.arrays import Array, Indices
from fem_material.errors import InputError
from fem_material.problems.meshes.files.cells import DIMENSIONS, Block, selected, simplices
from fem_material.problems.meshes.surface import is_among

type Tag = tuple[int, str]
"""A dimension and a name."""

_MOST_VALUES = 2000  # an array with more numbers the cells, and marks no regions


@dataclass(frozen=True, eq=False)
class CellSet:
    """`caveat` is told to whoever uses the set. If there are no `blocks`, it says why.

    An `incidental` set, such as a material, is one that a mesh of a single region may have too.
    """

    name: str
    blocks: Sequence[Block]
    aliases: tuple[str, ...] = ()
    caveat: str = ""
    incidental: bool = False


@dataclass(frozen=True, eq=False)
class TagArray:
    """A value for each cell of `blocks`. Each whole number gives a set, named `array=2`.

    If the array may be `unnamed`, and no other on cells of its dimension may, the set is called `2` as well.
    """

    name: str
    blocks: Sequence[Block]
    values: Array
    unnamed: bool = True

    @property
    def is_whole(self) -> bool:
        count = sum(len(cells) for _, cells in self.blocks)
        return self.values.size == count and bool((self.values % 1 == 0).all())

    @property
    def precedence(self) -> tuple[bool, bool]:
        return self.name == "gmsh:physical", self.values.dtype.kind in "iu"

    @property
    def dimensions(self) -> set[int]:
        return {DIMENSIONS[kind] for kind, _ in self.blocks}


def check_distinct(arrays: Iterable[TagArray]) -> None:
    """Two arrays of tags with one name, on the same cells, would be taken for parts of one."""
    uses = Counter((each.name, each.unnamed, *each.dimensions) for each in arrays if each.is_whole)
    for name in (key[0] for key, count in uses.items() if count > 1):
        raise InputError(f"it has two arrays named {name!r}. Give each a name of its own.")


def sets_of(arrays: Sequence[TagArray]) -> Iterator[CellSet]:
    unnamed = [array for array in arrays if array.unnamed and array.is_whole]
    for array in arrays:
        tags = np.unique(array.values)
        if not array.is_whole:
            yield CellSet(array.name, [], caveat="does not hold one whole number for each point or cell.")
        elif len(tags) > _MOST_VALUES:
            yield CellSet(array.name, [], caveat=f"has over {_MOST_VALUES} values, so it marks no regions.")
        else:
            rivals = (each for each in unnamed if each.dimensions & array.dimensions)
            names = {each.name for each in rivals if each.precedence >= array.precedence}
            for tag in tags:
                aliases = (str(int(tag)),) if array.unnamed and names == {array.name} else ()
                members = selected(array.blocks, array.values.ravel() == tag)
                yield CellSet(f"{array.name}={int(tag)}", members, aliases, incidental=not array.unnamed)


def resolved(points: Array, sets: Iterable[CellSet]) -> tuple[dict[Tag, Indices], dict[Tag, str]]:
    """The `groups` and `caveats` of a `TaggedMesh`. Sets with the same full name are parts of one."""
    groups: dict[Tag, Indices] = {}
    caveats: dict[Tag, str] = {}
    meanings: dict[Tag, list[str]] = {}
    unusable: dict[str, str] = {}
    for each in sets:
        members = simplices(points, each.blocks)
        if not members:
            unusable |= dict.fromkeys(
                (each.name, *each.aliases), f"{each.name!r} {each.caveat or 'is empty.'}"
            )
        for dimension, elements in members.items():
            tag = dimension, each.name
            groups[tag] = np.vstack([groups[tag], elements]) if tag in groups else elements
            if each.caveat:
                caveats[tag] = f"{each.name!r} {each.caveat}"
            for alias in each.aliases:
                meanings.setdefault((dimension, alias), []).append(each.name)
    full_names = set(groups)
    for (dimension, alias), names in meanings.items():
        tag, first = (dimension, alias), (dimension, names[0])
        taken = tag in full_names or (dimension == 1 and (0, alias) in full_names)  # both serve as clamps
        chosen = groups.get(tag, groups[first])
        others = [name for name in names if not same_cells(groups[dimension, name], chosen)]
        if taken and others:
            caveats[tag] = f"{alias!r} is the set of that full name, and not {_listed(others)}."
        elif others:
            caveats[tag] = f"{alias!r} could mean {_listed(names)}. Name those that you mean in full."
        elif not taken and alias not in unusable:
            groups[tag] = chosen
            caveats |= {tag: caveats[first]} if first in caveats else {}
    for name, reason in unusable.items():
        caveats |= {(dimension, name): reason for dimension in (1, 2) if (dimension, name) not in groups}
    return groups, caveats


def same_cells(one: Indices, other: Indices) -> bool:
    return one is other or bool(is_among(one, other).all() and is_among(other, one).all())


def _listed(names: Iterable[str]) -> str:
    return " or ".join(map(repr, dict.fromkeys(names)))
