"""The nodes, elements, sets and surfaces of an Abaqus input file.

meshio's reader will not do here. It knows no membrane element, keeps only the last block of nodes, leaves
instances where their parts were drawn, and can give a set the elements of another block.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from fem_material.arrays import Array
from fem_material.errors import InputError, within
from fem_material.problems.meshes.files.abaqus_cards import GENERATORS, Card, in_full, key, read_cards
from fem_material.problems.meshes.files.cells import DIMENSIONS, NODE_COUNTS, Block, Cell, blocks_of
from fem_material.problems.meshes.files.sets import CellSet
from fem_material.problems.meshes.files.tagged import Piece, TaggedMesh, tagged_mesh
from fem_material.problems.meshes.files.text import numbers, whole_number

# meshio calls every quadrilateral CAX4P.
_SURFACE = re.compile(r"(?:M3D|SFM3D|R3D|CPS|CPE|DS|STRI|S|CAX(?=4P$))([34689])(?!\d\d).*")
_LINE = re.compile(r"(?:T[23]D|R2D|RB[23]D)([23]).*|B[23]([123]).*")
_KINDS = {"3": "triangle", "4": "quad", "6": "triangle6", "8": "quad8", "9": "quad9"}
_SIDE = "names a face, SPOS or SNEG, which is not used: load.towards gives the side that the sheet moves to."


@dataclass(eq=False)
class _Set:
    name: str
    cells: list[Cell] = field(default_factory=list)
    caveat: str = ""


@dataclass(eq=False)
class _Body:
    """An instance of a part, or the model outside all instances. Each has its own numbers and names."""

    name: str = ""
    part: str = ""
    cards: list[Card] = field(default_factory=list)
    placing: list[list[str]] = field(default_factory=list)
    numbered: dict[str, dict[int, Cell]] = field(default_factory=lambda: {"NSET": {}, "ELSET": {}})
    sets: dict[tuple[str, str], _Set] = field(default_factory=dict)  # by NSET, ELSET or SURFACE, and name

    def set_named(self, kind: str, name: str) -> _Set:
        return self.sets.setdefault((kind, key(name)), _Set(name))


def read(path: Path) -> TaggedMesh:
    cards = read_cards(path)
    model = _Model(cards)
    blocks = [block for body in model.bodies for block in _blocks(body.numbered["ELSET"].values())]
    piece = Piece(np.reshape(model.points, (-1, 3)), blocks, list(model.cell_sets()), notices=model.notices)
    types = {key(card["TYPE"]) for body in model.bodies for card in body.cards if card.keyword == "ELEMENT"}
    sheet = sorted(name for name in types if _SURFACE.fullmatch(name))
    if len({name.startswith("R3D") for name in sheet}) > 1:
        piece.notices.append("The mesh file's rigid elements are taken as part of the sheet.")
    if types - {*sheet}:
        piece.remarks.append(f"Elements of type {', '.join(sorted(types - {*sheet}))} only mark curves.")
    others = {f"*{card.keyword.title()}": None for card in cards if not card.shapes_the_mesh}
    if unread := [name for name in others if name not in ("*", "*Heading", "*Preprint")]:
        piece.remarks.append(f"Only the mesh is taken from its file, and not {', '.join(unread)}.")
    return tagged_mesh([piece])


def _bodies(cards: list[Card]) -> list[_Body]:
    """Each instance gets the cards of its part. Without instances, the parts stand as they were drawn."""
    model = body = _Body()
    parts, instances = dict[str, _Body](), dict[str, _Body]()
    for card in cards:
        with within(f"{card.location}: "):
            if card.keyword in ("PART", "INSTANCE"):
                name, known = card["NAME"], parts if card.keyword == "PART" else instances
                if key(name) in known:
                    raise InputError(f"the name {name} is used twice.")
                if card.keyword == "INSTANCE" and key(card["PART"]) not in parts:
                    raise InputError(f"the part {card['PART']} is not defined.")
                part = parts[key(card["PART"])] if card.keyword == "INSTANCE" else _Body(name)
                body = known[key(name)] = _Body(name, part.name, list(part.cards), card.rows)
            elif card.keyword in ("END PART", "END INSTANCE"):
                body = model
            elif card.keyword in GENERATORS and (card.rows or card.keyword != "SYSTEM"):
                raise InputError(f"*{card.keyword} makes or moves nodes or elements. Export them all listed.")
            else:
                body.cards.append(card)
    return [model, *(instances or parts).values()]


class _Model:
    """Nodes are read first, then elements, and then sets, so that a card may use what a later one defines."""

    def __init__(self, cards: list[Card]) -> None:
        self.bodies = _bodies(cards)
        self.points, self.notices = list[Array](), list[str]()
        self._assembly = next(
            (card.options.get("NAME", "") for card in cards if card.keyword == "ASSEMBLY"), ""
        )
        instances_first = [*self.bodies[1:], self.bodies[0]]
        for keywords, add, bodies in (
            (["NODE"], self._add_nodes, self.bodies),
            (["ELEMENT"], self._add_elements, self.bodies),
            (["NSET", "ELSET"], self._add_set, instances_first),
            (["SURFACE"], self._add_surface, instances_first),
        ):
            for body in bodies:
                for card in (card for card in body.cards if card.keyword in keywords):
                    with within(f"{card.location}: *{card.keyword}: "):
                        add(body, card)

    def _add_nodes(self, body: _Body, card: Card) -> None:
        if in_full(card.options.get("SYSTEM", "R"), ["RECTANGULAR"]) != "RECTANGULAR":
            raise InputError(f"SYSTEM={card['SYSTEM']} is not read. Export rectangular coordinates.")
        given = numbers(entry or "0" for row in card.rows for entry in [*row[1:], "", "", ""][:3])
        points, known, moved = _placed(given.reshape(-1, 3), body.placing), body.numbered["NSET"], []
        labels = [whole_number(row[0]) for row in card.rows]
        for label, point in zip(labels, points, strict=True):
            row = known.setdefault(label, ("vertex", (len(self.points),)))[1][0]
            if row < len(self.points) and (self.points[row] != point).any():
                moved.append(label)
            self.points[row : row + 1] = [point]
        self._finish(body, card, "NSET", labels, moved)

    def _add_elements(self, body: _Body, card: Card) -> None:
        kind, known = _kind(key(card["TYPE"])), body.numbered["ELSET"]
        labels, changed, entries = list[int](), list[int](), list[str]()
        for row in card.rows:
            entries += filter(None, row)  # an element may take several lines
            if len(entries) == 1 + NODE_COUNTS[kind]:
                nodes = [self._members(body, "NSET", entry)[0][1][0] for entry in entries[1:]]
                cell = kind, tuple(nodes[at] for at in (0, 2, 1)) if kind == "line3" else tuple(nodes)
                labels.append(label := whole_number(entries[0]))
                changed += [label] if known.get(label, cell) != cell else []
                known[label], entries = cell, []
        if entries:
            raise InputError(f"the element {entries[0]} does not have {NODE_COUNTS[kind]} nodes.")
        self._finish(body, card, "ELSET", labels, changed)

    def _finish(self, body: _Body, card: Card, kind: str, labels: list[int], redefined: list[int]) -> None:
        if kind in card.options:
            body.set_named(kind, card[kind]).cells += [body.numbered[kind][label] for label in labels]
        if redefined:
            self.notices.append(
                f"{card.location} defines {len(redefined)} {card.keyword.lower()}s again, first number "
                f"{redefined[0]}. As in Abaqus, the last definition holds."
            )

    def _add_set(self, body: _Body, card: Card) -> None:
        kind, source, cells = card.keyword, body, list[Cell]()
        if "INSTANCE" in card.options:
            named = [each for each in self.bodies if key(each.name) == key(card["INSTANCE"])]
            if not named:
                raise InputError(f"the instance {card['INSTANCE']} is not defined.")
            source = named[0]
        if kind == "NSET" and "ELSET" in card.options:
            elements = self._members(source, "ELSET", card["ELSET"])
            cells += [("vertex", (node,)) for _, nodes in elements for node in nodes]
        for row in card.rows:
            if "GENERATE" in card.options:
                first, last, step = [*map(whole_number, filter(None, row)), 1, 1][:3]
                if not 2 <= len(row) <= 3 or step < 1 or last < first:
                    raise InputError(
                        f"GENERATE needs a first number, a last and a step, not {', '.join(row)}."
                    )
                span = range(first, last + 1, step)
                cells += [cell for label, cell in source.numbered[kind].items() if label in span]
            else:
                cells += [cell for entry in row if entry for cell in self._members(source, kind, entry)]
        body.set_named(kind, card[kind]).cells += cells

    def _add_surface(self, body: _Body, card: Card) -> None:
        """One that cannot be read does no harm until it is used, so the reason is kept until then."""
        surface = body.set_named("SURFACE", card["NAME"])
        try:
            surface.cells += self._surface_cells(body, card)
        except InputError as error:
            surface.cells, surface.caveat = [], f"cannot be read: {card.location}: {error}"
        else:
            faces = {key(entry) for row in card.rows for entry in row[1:2]}
            surface.caveat = _SIDE if faces & {"SPOS", "SNEG"} else ""

    def _surface_cells(self, body: _Body, card: Card) -> list[Cell]:
        kind = in_full(card.options.get("TYPE", "ELEMENT"), ["ELEMENT", "NODE"])
        if card.unknown_options or kind not in ("ELEMENT", "NODE"):
            raise InputError(f"{[*card.unknown_options, f'TYPE={kind}'][0]} is not understood.")
        if "COMBINE" in card.options:
            first, *others = (self._members(body, "SURFACE", name) for row in card.rows for name in row)
            rest = [cell for each in others for cell in each]
            operation = in_full(card["COMBINE"], ["UNION", "INTERSECTION", "DIFFERENCE"])
            if not (first and all(others)) or operation not in ("UNION", "INTERSECTION", "DIFFERENCE"):
                raise InputError(f"COMBINE={operation}, or a surface that it combines, is not understood.")
            common = set(first) & set(rest)
            kept = [cell for cell in first if (cell in common) == (operation == "INTERSECTION")]
            return first + rest if operation == "UNION" else kept
        if kind == "NODE":
            return [cell for row in card.rows for cell in self._members(body, "NSET", row[0])]
        rows = [(self._members(body, "ELSET", row[0]), key("".join(row[1:2]))) for row in card.rows]
        return [_face(cell, face) for cells, face in rows for cell in cells]

    def _members(self, body: _Body, kind: str, entry: str) -> list[Cell]:
        """Those of a number or a name, which may be qualified: Instance.name, or Assembly.Instance.name."""
        name = key(entry)
        if name.isdecimal() and int(name) in body.numbered.get(kind, {}):
            return [body.numbered[kind][int(name)]]
        if (kind, name) in body.sets:
            return body.sets[kind, name].cells
        for qualifier, inner in [
            *((each.name, each) for each in self.bodies),
            (self._assembly, self.bodies[0]),
        ]:
            if name.startswith(f"{key(qualifier)}."):
                return self._members(inner, kind, entry.split(".", qualifier.count(".") + 1)[-1])
        noun = {"NSET": "node", "ELSET": "element", "SURFACE": "surface"}[kind]
        raise InputError(f"the {noun} or set {entry!r}{body.name and f' of {body.name}'} is not defined.")

    def cell_sets(self) -> Iterator[CellSet]:
        """An instance's set is `Instance.name`. Its alias `name` covers every instance of the part."""
        owned = [(body, *tag, each) for body in self.bodies for tag, each in body.sets.items()]
        spelling = {name: each.name for _, _, name, each in reversed(owned)}
        taken = {name for _, kind, name, _ in owned if kind != "SURFACE"}
        for body, kind, name, each in owned:
            short = spelling[name]
            names = [f"{body.name}.{short}", short] if body.name else [short]
            copies = [
                other for other in self.bodies if other.part == body.part and (kind, name) in other.sets
            ]
            prefix = "surface=" if kind == "SURFACE" and name in taken else ""
            if prefix:
                names.insert(0, prefix + names[0])
            blocks, incidental = _blocks(each.cells), kind == "SURFACE"
            if len(copies) > 1:
                caveat = f"joins the sets of all instances: {', '.join(f'{c.name}.{short}' for c in copies)}."
                yield CellSet(f"{prefix}{body.part}.*.{short}", blocks, (names.pop(),), caveat, incidental)
            yield CellSet(names[0], blocks, tuple(names[1:]), each.caveat, incidental)


def _kind(element_type: str) -> str:
    if surface := _SURFACE.fullmatch(element_type):
        return _KINDS[surface[1]]
    if line := _LINE.fullmatch(element_type):
        return "line3" if line[1] == "3" or line[2] == "2" else "line"
    raise InputError(f"elements of type {element_type} are not a sheet's. Save the sheet alone.")


def _face(cell: Cell, face: str) -> Cell:
    """The cell, or the edge that a shell calls E1 to E4, and a plane element S1 to S4."""
    kind, nodes = cell
    if face in ("", "SPOS", "SNEG"):
        return cell
    corners = 4 if kind.startswith("quad") else 3
    if DIMENSIONS[kind] < 2 or not re.fullmatch(f"[ES][1-{corners}]", face):
        raise InputError(f"the face {face} is not understood.")
    edge = int(face[1]) - 1
    ends = nodes[edge], nodes[(edge + 1) % corners]
    return ("line3", (*ends, nodes[corners + edge])) if len(nodes) > corners else ("line", ends)


def _placed(points: Array, rows: list[list[str]]) -> Array:
    """An instance is shifted, and then turned about the line through two points."""
    for row in (numbers(entry or "0" for entry in entries) for entries in rows):
        if len(row) == 7:
            axis = (row[3:6] - row[:3]) / np.linalg.norm(row[3:6] - row[:3])
            points = row[:3] + Rotation.from_rotvec(row[6] * axis, degrees=True).apply(points - row[:3])
        elif len(row) <= 3:
            points = points + np.pad(row, (0, 3 - len(row)))
        else:
            raise InputError("its instance needs three numbers for a shift, and seven for a rotation.")
    return points


def _blocks(cells: Iterable[Cell]) -> list[Block]:
    by_kind: dict[str, list[Cell]] = {}
    for cell in cells:
        by_kind.setdefault(cell[0], []).append(cell)
    return [block for alike in by_kind.values() for block in blocks_of(alike)]
