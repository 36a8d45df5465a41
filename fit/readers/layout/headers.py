"""What a column's header says: its quantity, axis, unit, and whose column it is."""

import functools
import re
import shlex
import unicodedata
from dataclasses import dataclass

from fem_material.mechanics.modes import PLANES
from fit.readers.common.options import DIMENSIONS
from fit.readers.common.quantities import LOADS, Unit, any_unit, usual_unit

DEFORMATIONS = ("stretch", "strain", "shear", "size", "displacement")

# Columns that describe a row. Each pattern is of the whole header, less its unit, spaces and case.
_ID = "(name|id|label|no|nr|number|type|code)?"
_OF, _AT_REST = "(specimen|sample|initial)?", "([abdhls]0)?"
_DESCRIPTIONS = {
    "specimen": f"(specimen|sample|patch|subject|animal|donor|patient|replicate){_ID}",
    "test": f"(test|protocol|set|mode|experiment|load(ing)?(mode|case|protocol)){_ID}",
    "group": "group",
    "plane": "(shear(ing)?)?plane(ofshear)?",
    "cycle": f"(total)?(cycles?|phase|repetition)(count)?{_ID}",
    "angle": "(mounting|fib(re|er)|warp)?(angle|orientation|direction)|axis|theta|θ",
    "count": "n|count|(n|num|numberof)(specimens|samples)",
    "time": "(total|test|elapsed|step)?time(min|minutes|h|hours|seconds)?",
    "thickness": f"{_OF}thickness{_AT_REST}",
    "width": f"{_OF}width{_AT_REST}",
    "length": f"{_OF}(gauge|gage)?length{_AT_REST}",
    "height": f"{_OF}(height|anvilheight){_AT_REST}",
    "diameter": f"{_OF}(diameter|diam|dia|ø){_AT_REST}",
    "radius": f"{_OF}radius",
    "area": f"{_OF}((cross)?section(al)?(area)?|area|csa){_AT_REST}",
}

# Where a header has words of several quantities, as in "Tensile strain (Displacement)", the first wins.
_QUANTITIES = {
    "stress": "stress stresses sigma sig σ piola cauchy pk1 pk2 1pk 2pk tau τ",
    "stretch": "stretch stretches lambda lam λ",
    "strain": "strain strains epsilon eps ε",
    "shear": "gamma γ",
    "force": "force load",
    "size": "size gap separation",
    "displacement": "displacement disp extension elongation position travel stroke deflection crosshead",
}
_STRESS_MEASURES = {
    "second-piola": "second 2nd pk2 2pk ii",
    "cauchy": "cauchy true",
    "piola": "piola pk1 1pk pk nominal engineering eng",
}
_STRAIN_MEASURES = {
    "true-strain": "true log logarithmic hencky",
    "green-strain": "green lagrange lagrangian",
    "strain": "nominal engineering eng",
}
_STATISTICS = {
    "sem": "sem se stderr error",
    "std": "std sd stdev stddev deviation dev",
    "mean": "mean average avg ave",
}
_AXES = {"x": "x xx", "y": "y yy", "xy": " ".join(PLANES), "z": "z zz"}
_NOT_A_CURVE = "max maximum min minimum peak break yield rate speed modulus ultimate lateral fit model ci"
_FILLERS = (
    "shear compressive tensile axial ratio first 1st kirchhoff standard amount of in per percent pct "
    "dir direction axis"
)
_TABLES = (_QUANTITIES, _STRESS_MEASURES, _STRAIN_MEASURES, _STATISTICS, _AXES)
_WORDS = f"{_NOT_A_CURVE} {_FILLERS} {' '.join(text for table in _TABLES for text in table.values())}".split()
_WORD = re.compile("|".join(sorted(set(_WORDS), key=len, reverse=True)) + r"|\d+")
_SYMBOL = re.compile(r"([pstfel])([xyz]{1,2}|11|22|12|1|2)?")
_SYMBOLS = {"p": "stress", "s": "stress", "t": "stress", "f": "force", "e": "strain", "l": "stretch"}
_SCALED = re.compile(r"(?i)10 ?(\^|\*\*|[⁻²³⁶])|(?<![a-z_])[x×*] ?10|\b1e[+-]?\d")
_LIKE_A_UNIT = re.compile(r"Pa\b|[(\[][^)\]]*(/ ?[cmµμ]?m|\^|[cm]m\b)")
_GREEK = {"sigma", "sig", "σ", "lambda", "lam", "λ", "epsilon", "eps", "ε"}


@dataclass(frozen=True)
class Column:
    """`quantity` is one of DEFORMATIONS or LOADS, a description such as `specimen`, `unused`, or None."""

    header: str
    index: int = 0
    quantity: str | None = None
    unit: Unit | None = None
    axis: str | None = None  # x, y, z, or xy for any shear
    measure: str | None = None  # of stress or strain, where the header settles it
    statistic: str | None = None
    group: str = ""  # the rest of the header, which may name a specimen or a test
    symbol: str = ""  # the letter or Greek name that stood for the quantity
    sense: str = ""  # tensile or compressive, where the header says so
    plane: str = ""  # of a shear, where the header says so

    @property
    def is_normal_stress(self) -> bool:
        """Whether it is headed like a rheometer's normal stress, which is twice the mean stress."""
        is_named = re.match(r"(?i)normal[\W_]*(stress|spannung)", self.header)
        return bool(is_named) and not self.axis and not self.measure

    def contradicts(self, given: Unit | None) -> bool:
        """Whether --unit is of a force and the header says stress, or the reverse. A "load" may be either."""
        if (
            not given
            or self.unit
            or self.symbol
            or (self.quantity == "force" and "load" in self.header.lower())
        ):
            return False
        return {self.quantity, given.kind} == {"stress", "force"}


@functools.lru_cache(maxsize=65_536)
def parse_header(header: str) -> Column:
    if header in ("", "-") or len(header) > 200:
        return Column(header, quantity="unused")
    text, unit = _split_unit(unicodedata.normalize("NFKC", header).lstrip("#% ") if header != "%" else "")
    if re.match(r"(?i)(%|percent|pct)[\W_]*(strain|elong|exten|shear)", header):
        unit = unit or usual_unit("%")
    squashed = re.sub(r"[\W_]", "", text.lower())
    for name, pattern in _DESCRIPTIONS.items():
        if re.fullmatch(pattern, squashed) and not (name == "count" and unit and unit.kind in LOADS):
            return Column(header, quantity=name, unit=unit)

    words, rest = _words(text)
    for chunk in [chunk for chunk in rest if len(chunk) > 1 and not unit]:  # as in stress_MPa_x
        if (inner := usual_unit(chunk)) and inner.kind in (*LOADS, "length") and chunk.lower() != "bar":
            unit, rest = inner, [other for other in rest if other != chunk]
    if _SCALED.search(header) or (not unit and _LIKE_A_UNIT.search(text)):
        unit = Unit("unknown")
    symbol = next(iter(words & _GREEK), "")
    quantity = _named(_QUANTITIES, words)
    if not quantity and (letter := _take_symbol(rest, words)):
        symbol, quantity = letter, _SYMBOLS[letter]
    if not quantity and [chunk for chunk in rest if chunk.lower() == "tension"]:
        quantity, rest = "tension", [chunk for chunk in rest if chunk.lower() != "tension"]
    plane, sense = max(words & set(PLANES), default=""), max(words & {"tensile", "compressive"}, default="")
    if plane and sense:  # the orientation of a printed specimen
        rest, words, plane = [*rest, plane.upper()], words - {plane}, ""
    axis = _named(_AXES, words)
    if words & set(_NOT_A_CURVE.split()):
        return Column(header, quantity="unused")
    if symbol == "f" and rest in (["11"], ["22"]) and not unit:
        quantity, symbol = "stretch", ""  # of the deformation gradient
    if quantity == "shear":
        words.add("shear")
    if quantity == "size" and re.search("(?i)change|delta|δ", text):
        quantity = "displacement"
    quantity = _refined(quantity, unit, words, symbol)
    if words & {"shear", "tau", "τ"}:
        axis = "xy"
    measure = _named(_STRAIN_MEASURES if quantity in DEFORMATIONS else _STRESS_MEASURES, words)
    if measure == "second-piola" and not words & {"piola", "pk", "pk2", "2pk", "kirchhoff"}:
        measure = None
    statistic, group = _named(_STATISTICS, words), " ".join(rest)
    return Column(header, 0, quantity, unit, axis, measure, statistic, group, symbol, sense, plane)


def renaming(column: Column, new: str) -> str:
    """The option that gives a column a new name, as it is typed in a shell."""
    pair = f"{column.header}={new}"
    return "--columns " + shlex.quote(
        '"' + pair.replace('"', '""') + '"' if re.search('[="]', column.header) else pair
    )


def with_unit(column: Column, unit: str) -> str:
    """The option that gives a column a unit, and keeps all else that its header says."""
    measure = {"strain": "nominal", "true-strain": "true", "green-strain": "green"}.get(str(column.measure))
    parts = (
        column.sense,
        measure or column.measure,
        column.quantity or "stress",
        column.plane or column.axis,
        column.statistic,
    )
    group = parse_header(re.sub(r"[(\[].*[)\]]|[x×*]? ?10\W*[\d²³⁶]", "", column.header)).group
    return renaming(column, "_".join(filter(None, (*parts, column.group and group, unit))))


def _split_unit(text: str) -> tuple[str, Unit | None]:
    for bracket in reversed(list(re.finditer(r"[(\[{]([^()\[\]{}]*)[)\]}]", text))):
        inside = bracket[1].strip()
        if inside.lower() not in _WORDS and (unit := any_unit(inside)):
            return _split_unit(text[: bracket.start()] + text[bracket.end() :])[0], unit
    for gap in re.finditer(r"[\s_,/.:-]+|(?=%)|(?<=[a-z])(?=[kMG]Pa$)", text):
        name, tail = text[: gap.start()], text[gap.end() :]
        if (
            name
            and tail.strip("()[] ") != "1"
            and (unit := usual_unit(tail))
            and ((len(tail) > 1 and unit.kind != "area") or _is_unit_of(name, unit))
        ):
            return name, unit
    return text, None


def _is_unit_of(name: str, unit: Unit) -> bool:
    """Whether a last letter is a unit, as in force_N, and not a specimen, as in stress_N."""
    quantity = parse_header(name).quantity
    suited = {
        "force": ("force", "tension"),
        "length": ("size", "displacement", "radius", *DIMENSIONS),
        "area": ("area",),
    }
    return unit.kind in ("ratio", "angle") or quantity in suited.get(unit.kind, ("time",))


def _words(text: str) -> tuple[set[str], list[str]]:
    """The known words, also where run together as in XForce, and the other chunks as they were written."""
    words: set[str] = set()
    rest = []
    for chunk in re.findall(r"[^\W_]+", text):
        parts = _WORD.findall(chunk.lower())
        if "".join(parts) != chunk.lower() or (
            len(parts) > 1 and max(map(len, parts)) < 3 and chunk.isascii()
        ):
            rest.append(chunk)
            continue
        words.update(part for part in parts if not part.isdigit())
        rest.extend(part for part in parts if part.isdigit())
    return words, rest


def _take_symbol(rest: list[str], words: set[str]) -> str:
    """Take a symbol such as Px or E11 out of `rest`. S1 is a specimen, and so is P1 beside an axis."""
    axis_apart = _named(_AXES, words) is not None
    for chunk in rest:
        if not (symbol := _SYMBOL.fullmatch(chunk.lower())):
            continue
        letter, index = symbol[1], symbol[2] or ""
        if index.isdigit() and (axis_apart or (len(index) == 1 and letter != "p")):
            continue
        if not index and letter != "p" and not (axis_apart and len(rest) == 1):
            continue
        rest.remove(chunk)
        if index.isdigit():
            rest.append(index)
        else:
            words.add(index)
        return letter
    return ""


def _refined(quantity: str | None, unit: Unit | None, words: set[str], symbol: str) -> str | None:
    """The quantity in view of its unit: a "load" may be in N/cm, and a "strain" in mm."""
    kind = unit.kind if unit else None
    if kind in LOADS and (quantity is None or quantity in LOADS):
        return kind
    if symbol in _SYMBOLS and kind not in (None, "ratio" if quantity in DEFORMATIONS else None):
        return "unused"  # T in °C, E in MPa
    if kind == "length" and (
        quantity in ("stretch", "strain", "shear") or (not quantity and "shear" in words)
    ):
        return "displacement"
    if quantity == "displacement" and kind == "angle" and "shear" not in words:
        return "unused"  # a stage's rotation
    if quantity == "displacement" and "ratio" in words:
        return "stretch"
    if quantity == "displacement" and kind == "ratio":
        quantity = "strain"
    return "shear" if "shear" in words and quantity in (None, "strain") else quantity


def _named(table: dict[str, str], words: set[str]) -> str | None:
    return next((name for name, spellings in table.items() if words & set(spellings.split())), None)
