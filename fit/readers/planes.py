"""The plane of each simple shear: from a column, a header, a name or --plane. Planes are never merged."""

import re
import shlex
from collections.abc import Sequence

from fem_material.errors import InputError
from fem_material.mechanics.modes import PLANES
from fit.readers.common.log import some
from fit.readers.layout import words
from fit.readers.physics.conversion import StressCurve

_CONVENTION = "In the plane zx, z = Z + γ X."
# Heart muscle's fibre, normal and sheet as x, y and z. In its mode fs, the faces normal to f move along s.
_MYOCARDIUM = {"fs": "zx", "fn": "yx", "sf": "xz", "sn": "yz", "nf": "xy", "ns": "zy"}
_PAIR = re.compile(r"(?<![^\W_])(?:[^\W\d_]{2}|[123]{2})(?![^\W_])")


def set_planes(curves: Sequence[StressCurve], isotropic: bool) -> dict[StressCurve, str]:
    """Set the plane of each shear test, and return the lab's name for it, or else the plane."""
    _check_others([curve for curve in curves if curve.source.mode != "shear"])
    shears = [curve for curve in curves if curve.source.mode == "shear"]
    coined = _coined([curve.source.full_name for curve in shears])
    names = {curve: _name(curve, coined) for curve in shears}
    several = len(set(names.values())) > 1
    unclear = []
    for curve, name in names.items():
        if plane := _plane(curve, name.lower(), several):
            curve.plane = plane
        elif isotropic:
            curve.source.note("the names suggest planes of shear. An isotropic model pools them.")
        else:
            unclear.append(name)
    if unclear:
        raise _question(list(dict.fromkeys(name.lower() for name in names.values() if name)), unclear)
    return {curve: name or curve.plane for curve, name in names.items()}


def _coined(texts: list[str]) -> set[str]:
    """A lab's own pairs of three axes, such as LT, LR and TR, or 12 and 21, if every name has one."""
    found = [set(_PAIR.findall(text.lower())) for text in texts] or [set()]
    pairs = {pair for pair in set.union(*found) - set.intersection(*found) if pair[0] != pair[1]}
    are_planes = all(pairs & each for each in found) and len(set("".join(pairs))) <= min(3, len(pairs))
    return pairs if are_planes else set()


def _name(curve: StressCurve, coined: set[str]) -> str:
    """The most specific name of a plane that a curve has."""
    source = curve.source
    if source.plane:
        return source.plane
    for column in source.table.having("plane"):
        raise source.table.empty_cell(column, source.rows[0])
    path, *inner = source.names
    texts = [source.options.test or "", source.test, source.specimen, *inner[::-1], *path.split("/")[::-1]]
    known = [words.any_of(*source.options.planes), words.PLANE, words.any_of(*sorted(coined))]
    return next((found[0] for text in texts for word in known if (found := word.search(text))), "")


def _plane(curve: StressCurve, name: str, several: bool) -> str:
    """Empty if it must be asked about. Labs, and the first plain layout, head any shear as xy."""
    source, given = curve.source, curve.source.options.planes
    source.table.log.applied.add("plane")
    header = next((column.plane for column in source.columns if column.plane), "")
    stated = name if source.plane else header if header != "xy" or name == "xy" else ""
    if name and name in given:
        return given[name]
    if stated in PLANES:
        if given.get("", stated) != stated:
            source.note("the file states its plane of shear, so --plane is not applied.")
        return stated
    if "" in given:
        return given[""]
    if not name:
        return "" if given and not header else "xy"
    if header and not (several or source.plane):
        source.note(f"named {name}, but headed as the plane xy. If it is another, add --plane.")
        return "xy"
    if header or name not in PLANES:
        return ""
    source.note(f"the plane of shear is taken from the name. {_CONVENTION} Otherwise, set --plane.")
    return name


def _question(names: list[str], unclear: list[str]) -> InputError:
    if not all(unclear):
        return InputError("--plane: a shear test has none of these names. Give its plane in a manifest.")
    usual = _MYOCARDIUM | {plane: plane for plane in PLANES}
    option = shlex.quote(",".join(f"{name}={usual.get(name, 'PLANE')}" for name in names))
    example = (
        " That is for the fibre along x, the normal along y and the sheet along z, where fs stretches f."
    )
    return InputError(
        f"The names {some(names)} suggest planes of shear. Give each one of {', '.join(PLANES)}, as in "
        f"--plane {option}. {_CONVENTION}{example if _MYOCARDIUM.keys() & names else ''} "
        "If the names mean something else, add --plane xy."
    )


def _check_others(curves: list[StressCurve]) -> None:
    """Ask about strains that nothing but names like fs and nf marks as shear."""
    found = {
        name.lower()
        for source in (curve.source for curve in curves)
        if not (source.options.mode or source.kind_name or source.mode == "biaxial")
        and not any(column.sense or column.quantity in ("stretch", "size") for column in source.columns)
        for name in words.PLANE.findall(f"{source.full_name}/{source.plane}")
        if name.lower() in _MYOCARDIUM or source.plane
    }
    if len(found) > 1:
        raise InputError(f"Are {some(sorted(found))} planes of shear? Add --mode shear, or --mode uniaxial.")
