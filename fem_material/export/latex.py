"""The equation and the distribution of its weights, for a manuscript."""

import re

from fem_material import units
from fem_material.errors import check_integer, within
from fem_material.mechanics.invariants import I4
from fem_material.model import GaussianCANN
from fem_material.model.equation import spell_remarks, spell_term
from fem_material.text import format_number


def to_latex(model: GaussianCANN, *, unit: str | None = None, digits: int = 4) -> str:
    """A passage of LaTeX that needs only the amsmath package.

    Args:
        model: Whose equation, weights and correlations are written.
        unit: Of the weights. By default it is the model's.
        digits: The significant digits of every number.
    """
    check_integer("digits", digits, 1, 17)
    unit = unit or model.stress_unit
    with within("unit: "):
        factor = units.factor(model.stress_unit, unit)

    def spell(value: float) -> str:
        return format_number(value, digits, latex=True)

    terms = [
        rf"w_{{{number}}} \, {spell_term(term, latex=True, digits=digits)}"
        for number, term in enumerate(model.terms, start=1)
    ]
    weights = [
        rf"w_{{{number}}} &= ({spell(factor * mean)} \pm {spell(factor * std)}) \, {_spell_unit(unit)}"
        for number, (mean, std) in enumerate(zip(model.mean, model.std, strict=True), start=1)
    ]
    correlation = [" & ".join(map(spell, row)) for row in model.correlation]
    fibres = r", where $I_4(\theta)$ is the squared stretch at the angle $\theta$ from the warp"
    fibres = fibres if any(isinstance(term.argument, I4) for term in model.terms) else ""
    kind = model.distribution.description or "random"
    lines = [
        r"The strain energy of the incompressible material is",
        *_block("align*", [rf"\psi ={{}} & {terms[0]}", *(f"& + {term}" for term in terms[1:])]),
        f"in the invariants of $C = F^T F${fibres}.",
        *spell_remarks(model.terms, latex=True, digits=digits),
        f"The weights are {kind}, with the means and standard deviations",
        *_block("align*", weights),
        "and the correlations",
        r"\[ \left(",
        *_block("array", correlation, columns="r" * len(terms)),  # pmatrix stops at ten columns
        r"\right). \]",
    ]
    return "\n".join(lines) + "\n"


def _block(environment: str, rows: list[str], columns: str = "") -> list[str]:
    opening = rf"\begin{{{environment}}}" + (f"{{{columns}}}" if columns else "")
    return [opening, " \\\\\n".join(f"  {row}" for row in rows), rf"\end{{{environment}}}"]


def _spell_unit(unit: str) -> str:
    unit = re.sub(r"(?:\^|\*\*)(-?\d+)", r"^{\1}", unit.replace("²", "^2"))
    for plain, latex in (("_", r"\_"), (" ", r"\,"), ("*", r"\,"), ("µ", r"\mu "), ("μ", r"\mu ")):
        unit = unit.replace(plain, latex)
    return rf"\mathrm{{{unit}}}"
