"""A specimen's size: from columns, options or a machine's preamble."""

import functools
import math
import re
from typing import NamedTuple

import numpy as np

from fit.readers.common.options import DIMENSIONS
from fit.readers.common.quantities import usual_unit
from fit.readers.files.cells import number_in
from fit.readers.layout.headers import parse_header
from fit.readers.layout.languages import in_english
from fit.readers.layout.tables import Table
from fit.readers.physics.channels import is_normal_stress, scale_of
from fit.readers.physics.runs import Run

_STATED = (*DIMENSIONS, "radius")  # by a file
_EXAMPLES = {"length": "20mm", "width": "10mm", "thickness": "0.5mm"}
_ROLES = {
    "uniaxial": "The length runs along the load, and the width and thickness across it.",
    "shear": "The thickness is the gap, and the length and width are those of the sheared face.",
    "biaxial": "The length runs along x, and the width along y.",
}
_COLUMN, _OPTION, _PREAMBLE = range(3)  # each outranks the next


class _Way(NamedTuple):
    """One way to a size: the product of some dimensions, times a factor."""

    names: tuple[str, ...]
    factor: float = 1.0


def dimensions(run: Run, mode: str, moved: str, load: str) -> dict[str, float]:
    """In mm, what it takes to turn this deformation and this load into stretch and stress.

    `section` is the area that carries a uniaxial or shear force.
    """
    stated = {name for name in _STATED if _source(run, name) is not None}
    is_round = bool(stated & {"diameter", "radius", "area"})
    # A block with a length, a width and a height is pressed along its height.
    upright = mode == "compression" and stated >= {"length", "width", "height"} and "thickness" not in stated
    along = {"length": ["height"] if upright else ["length"], "width": ["width"], "thickness": ["thickness"]}
    if mode == "shear":
        along["thickness"] += ["height"]
    elif mode != "biaxial" and (is_round or (mode == "compression" and "length" not in stated)):
        along["length"] += [
            "height",
            *["thickness"] * (is_round and not stated & {"length", "height", "width"}),
        ]
    plane = ["length", "width"] if mode == "biaxial" else []
    wanted = ["thickness"] if load == "tension" or (load == "force" and mode == "biaxial") else []
    if moved == "displacement":
        wanted += ["thickness"] if mode == "shear" else plane or ["length"]
    if load == "force" and moved != "size":
        wanted += plane
    ways = {name: [_Way((each,)) for each in along[name]] for name in wanted}
    if load == "force" and mode != "biaxial":
        sides = ("length", "width") if mode == "shear" or upright else ("width", "thickness")
        ways["section"] = [
            _Way(sides),
            _Way(("area",)),
            _Way(("diameter", "diameter"), math.pi / 4),
            _Way(("radius", "radius"), math.pi),
        ]
    known = {name: [way for way in each if stated >= set(way.names)] for name, each in ways.items()}
    if lacking := {part for name in ways if not known[name] for part in ways[name][0].names} - stated:
        missing = [name for name in _EXAMPLES if name in lacking]
        given = " and ".join(word for word in (moved, load) if word in ("displacement", "force", "tension"))
        flags = " ".join(f"--{name} {_EXAMPLES[name]}" for name in missing)
        other = " For another section, give --diameter or --area." * (known.get("section") == [])
        if any(map(is_normal_stress, run.loads)):
            other += " The force is used, as a rheometer's normal stress is 2F/A, twice the mean stress."
        raise run.error(
            f"converting {given} needs the specimen's {', '.join(missing)}. Add options like {flags}, "
            f"or give each file its own in a manifest. {_ROLES.get(mode, _ROLES['uniaxial'])}{other}"
        )
    return {name: _best(run, name, each) for name, each in known.items()}


def _best(run: Run, what: str, ways: list[_Way]) -> float:
    """The size by the way that ranks highest. The others must not disagree in silence."""

    def rank(way: _Way) -> int:
        return min(_source(run, name) or 0 for name in way.names)

    def label(way: _Way) -> str:
        return " and ".join(dict.fromkeys(way.names))

    def size(way: _Way) -> float:
        return way.factor * math.prod(_dimension(run, name) for name in way.names)

    best, *others = sorted(ways, key=rank)
    run.log.used_dimensions.update(best.names)
    if len(best.names) == 1 and best.names[0] not in (what, "area"):
        run.note(f"the {best.names[0]} is taken for the {what}.")
    for other in (way for way in others if not math.isclose(size(way), size(best), rel_tol=0.02)):
        if {_source(run, name) for name in (*best.names, *other.names)} == {_OPTION}:
            raise run.error(f"the {label(best)} and the {label(other)} disagree on the {what}. Give one.")
        run.note(f"the {what} is from the {label(best)}, though the {label(other)} would give another.")
    return size(best)


def _source(run: Run, name: str) -> int | None:
    for column in run.table.having(name)[:1]:
        if name in _EXAMPLES:
            return _COLUMN
        # A machine may also record the height or section as it changes.
        if column.unit and column.unit.kind == _kind(name):
            values = run.values([column])
            if len(np.unique(values[~np.isnan(values)])) == 1:
                return _COLUMN
    if getattr(run.options, name, None):
        return _OPTION
    return _PREAMBLE if _preamble(run.table).get(name) else None


def _dimension(run: Run, name: str) -> float:
    size, stated = (
        run.options.millimetres(name) if name in DIMENSIONS else None,
        _preamble(run.table).get(name),
    )
    unit = "mm²" if name == "area" else "mm"
    if _source(run, name) == _COLUMN:
        if size:
            run.note(f"the file has a column of {name}, so --{name} is not applied.")
        column = run.table.having(name)[0]
        size = run.constant(column) * scale_of(run.table, column, _kind(name))
    elif stated and not size:
        run.note(f"the {name} is {stated:g} {unit}, from the preamble.")
        size = stated
    elif stated and size and not math.isclose(stated, size):
        run.note(f"--{name} replaces the {stated:g} {unit} in the preamble.")
    if not size or size < 0:
        raise run.error(f"the {name} is {size:g} {unit}. It must be above 0.")
    return size


def _kind(name: str) -> str:
    return "area" if name == "area" else "length"


@functools.lru_cache(maxsize=1)
def _preamble(table: Table) -> dict[str, float]:
    """From lines such as `Specimen properties : Width,10.0,mm` or `Width (mm): 10`."""
    found: dict[str, float] = {}
    for row in table.above:
        parts = [part.strip() for text in row.texts for part in re.split("[:=]", text) if part.strip()]
        for index, part in enumerate(parts[:-1]):
            key = parse_header(in_english(part))
            value = re.fullmatch(r"([\d.,]+) ?(\D*|\D+2\W?)", " ".join(parts[index + 1 : index + 3]))
            if key.quantity in _STATED and value and (number := number_in(value[1])):
                unit = usual_unit(value[2]) or key.unit
                if unit and unit.kind == _kind(key.quantity):
                    found.setdefault(key.quantity, number * unit.scale)
    return found
