"""A specimen's size: from columns, options or a machine's preamble."""

import functools
import math
import re

import numpy as np

from fit.readers.common.languages import in_english
from fit.readers.common.options import DIMENSIONS
from fit.readers.common.quantities import usual_unit
from fit.readers.files.cells import number_in
from fit.readers.layout.headers import parse_header
from fit.readers.layout.tables import DataTable
from fit.readers.physics.series import Series

_STATED = (*DIMENSIONS, "radius")  # by a file
_EXAMPLES = {"length": "20mm", "width": "10mm", "thickness": "0.5mm"}
_ROLES = {
    "uniaxial": "The length runs along the load, and the width and thickness across it.",
    "shear": "The thickness is the gap, and the length and width are those of the sheared face.",
    "biaxial": "The length runs along x, and the width along y.",
}
_CIRCLE = {"diameter": math.pi / 4, "radius": math.pi}  # its area over the square of each
_COLUMN, _OPTION, _PREAMBLE = range(3)  # the sources of a dimension; each outranks the next

type _Factors = tuple[str, ...]  # the dimensions whose product gives a size


def dimensions(series: Series, mode: str, deformation: str, load: str) -> dict[str, float]:
    """The sizes in mm that turn these kinds of deformation and load into stretch and stress.

    `section` is the area in mm² that carries a uniaxial or shear force.
    """
    stated = {name for name in _STATED if _source(series, name) is not None}
    is_round = bool(stated & {"diameter", "radius", "area"})
    # A block with a length, a width and a height is pressed along its height.
    upright = mode == "compression" and stated >= {"length", "width", "height"} and "thickness" not in stated
    along = {"length": ["height"] if upright else ["length"], "width": ["width"], "thickness": ["thickness"]}
    if mode == "shear":
        along["thickness"] += ["height"]
    elif mode != "biaxial" and (is_round or (mode == "compression" and "length" not in stated)):
        is_disc = is_round and not stated & {"length", "height", "width"}
        along["length"] += ["height", "thickness"] if is_disc else ["height"]
    plane = ["length", "width"] if mode == "biaxial" else []
    wanted = ["thickness"] if load == "tension" or (load == "force" and mode == "biaxial") else []
    if deformation == "displacement":
        wanted += ["thickness"] if mode == "shear" else plane or ["length"]
    if load == "force" and deformation != "size":
        wanted += plane
    formulas: dict[str, list[_Factors]] = {name: [(each,) for each in along[name]] for name in wanted}
    if load == "force" and mode != "biaxial":
        sides = ("length", "width") if mode == "shear" or upright else ("width", "thickness")
        formulas["section"] = [sides, ("area",), ("diameter", "diameter"), ("radius", "radius")]
    known = {name: [factors for factors in each if stated >= set(factors)] for name, each in formulas.items()}
    if lacking := {part for name in formulas if not known[name] for part in formulas[name][0]} - stated:
        missing = [name for name in _EXAMPLES if name in lacking]
        given = " and ".join(q for q in (deformation, load) if q in ("displacement", "force", "tension"))
        flags = " ".join(f"--{name} {_EXAMPLES[name]}" for name in missing)
        other = " For another section, give --diameter or --area." if known.get("section") == [] else ""
        if any(column.is_normal_stress for column in series.loads):
            other += " The force is used, as a rheometer's normal stress is 2F/A, twice the mean stress."
        raise series.error(
            f"converting {given} needs the specimen's {', '.join(missing)}. Add options like {flags}, "
            f"or give each file its own in a manifest. {_ROLES.get(mode, _ROLES['uniaxial'])}{other}"
        )
    return {name: _best(series, name, each) for name, each in known.items()}


def _best(series: Series, what: str, formulas: list[_Factors]) -> float:
    """The size by the formula whose source ranks highest. Another that disagrees gives a note or an error."""

    def rank(factors: _Factors) -> int:
        return min(_source(series, name) or 0 for name in factors)

    def label(factors: _Factors) -> str:
        return " and ".join(dict.fromkeys(factors))

    def size(factors: _Factors) -> float:
        return _CIRCLE.get(factors[0], 1.0) * math.prod(_dimension(series, name) for name in factors)

    best, *others = sorted(formulas, key=rank)
    series.table.log.applied.update(best)
    if len(best) == 1 and best[0] not in (what, "area"):
        series.note(f"the {best[0]} is taken for the {what}.")
    for other in (factors for factors in others if not math.isclose(size(factors), size(best), rel_tol=0.02)):
        if {_source(series, name) for name in (*best, *other)} == {_OPTION}:
            raise series.error(f"the {label(best)} and the {label(other)} disagree on the {what}. Give one.")
        series.note(f"the {what} is from the {label(best)}, though the {label(other)} would give another.")
    return size(best)


def _source(series: Series, name: str) -> int | None:
    for column in series.table.having(name)[:1]:
        if name in _EXAMPLES:
            return _COLUMN
        # A machine may also record the height or section as it changes.
        if column.unit and column.unit.kind == _kind(name):
            values = series.values([column])
            if len(np.unique(values[~np.isnan(values)])) == 1:
                return _COLUMN
    if getattr(series.options, name, None):
        return _OPTION
    return _PREAMBLE if _preamble(series.table).get(name) else None


def _dimension(series: Series, name: str) -> float:
    size = series.options.millimetres(name) if name in DIMENSIONS else None
    stated = _preamble(series.table).get(name)
    unit = "mm²" if name == "area" else "mm"
    if _source(series, name) == _COLUMN:
        if size:
            series.note(f"the file has a column of {name}, so --{name} is not applied.")
        column = series.table.having(name)[0]
        size = series.constant(column) * series.table.scale(column, _kind(name))
    elif stated and not size:
        series.note(f"the {name} is {stated:g} {unit}, from the preamble.")
        size = stated
    elif stated and size and not math.isclose(stated, size):
        series.note(f"--{name} replaces the {stated:g} {unit} in the preamble.")
    if not size or size < 0:
        raise series.error(f"the {name} is {size:g} {unit}. It must be above 0.")
    return size


def _kind(name: str) -> str:
    return "area" if name == "area" else "length"


@functools.lru_cache(maxsize=1)
def _preamble(table: DataTable) -> dict[str, float]:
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
