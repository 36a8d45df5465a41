"""A specimen's length, width and thickness: from columns, options or a machine's preamble."""

import math
import re

from fit.readers.common.quantities import usual_unit
from fit.readers.files.cells import number_in
from fit.readers.layout.headers import parse_header
from fit.readers.layout.tables import Table
from fit.readers.physics.channels import scale_of
from fit.readers.physics.runs import Run

_EXAMPLES = {"length": "20mm", "width": "10mm", "thickness": "0.5mm"}


def dimensions(run: Run, mode: str, moved: str, load: str) -> dict[str, float]:
    """In mm, those that it takes to turn this deformation and this load into stretch and stress."""
    plane = {"length", "width"} if mode in ("biaxial", "shear") else set()
    wanted = {"thickness"} if load != "stress" else set()
    if moved == "displacement":
        wanted |= {"thickness"} if mode == "shear" else plane | {"length"}
    if load == "force" and not (mode == "biaxial" and moved == "size"):
        wanted |= plane | {"width"}
    run.log.used_dimensions.update(wanted)
    found = {name: _dimension(run, name) for name in _EXAMPLES if name in wanted}
    if missing := [name for name, size in found.items() if size is None]:
        given = " and ".join(word for word in (moved, load) if word in ("displacement", "force", "tension"))
        flags = " ".join(f"--{name} {_EXAMPLES[name]}" for name in missing)
        raise run.error(
            f"converting {given} needs the specimen's {', '.join(missing)}. Add options like {flags}, "
            "or give each file its own in a manifest."
        )
    return {name: size for name, size in found.items() if size}


def _dimension(run: Run, name: str) -> float | None:
    """A column outranks an option, which outranks the preamble."""
    size, stated = run.options.millimetres(name), _in_preamble(run.table, name)
    if columns := run.table.having(name):
        if size:
            run.note(f"the file has a column of {name}, so --{name} is not applied.")
        size = run.constant(columns[0]) * scale_of(run.table, columns[0], "length")
    elif stated and not size:
        run.note(f"the {name} is {stated:g} mm, from the preamble.")
        size = stated
    elif stated and size and not math.isclose(stated, size):
        run.note(f"--{name} replaces the {stated:g} mm in the preamble.")
    if size is not None and size <= 0:
        raise run.error(f"the {name} is {size:g} mm. It must be above 0.")
    return size


def _in_preamble(table: Table, name: str) -> float | None:
    """From a line such as `Specimen properties : Width,10.0,mm` or `Width (mm): 10`."""
    for row in table.above:
        parts = [part.strip() for text in row.texts for part in re.split("[:=]", text) if part.strip()]
        for index, part in enumerate(parts[:-1]):
            key = parse_header(part)
            value = re.fullmatch(r"([\d.,]+) ?(\D*)", " ".join(parts[index + 1 : index + 3]))
            if key.quantity == name and value and (number := number_in(value[1])):
                unit = usual_unit(value[2]) or key.unit
                if unit and unit.kind == "length":
                    return number * unit.scale
    return None
