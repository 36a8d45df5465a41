"""The model as an equation that a person can read."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

from fem_material.mechanics.functions import FUNCTIONS
from fem_material.mechanics.terms import Term, invariants_of
from fem_material.model.parameters import Parameters
from fem_material.text import format_number

MOST_CORRELATIONS = 12  # weights, beyond which their table is too wide to read


def spell_term(term: Term, *, latex: bool = False, digits: int = 4) -> str:
    """The term's energy per unit weight within its span, summed over its directions."""
    function, spell = term.function, partial(format_number, digits=digits, latex=latex)
    if function.limit_form and term.exponent == 0:
        function = FUNCTIONS[function.limit_form]
    names = [each.spell(latex=latex, digits=digits) for each in term.oriented_invariants]
    if term.extrapolates and term.span:
        low, high = map(spell, term.span)
        parts = [f"T({low} - {name})" if term.handover < 0 else f"T({name} - {high})" for name in names]
    else:
        rest = term.argument.at_rest
        xs = [f"({name} - {rest:g})" if rest else name for name in names]
        parts = function.spell(xs, spell(term.exponent or 0), latex)
    if len(parts) == 1:
        return parts[0]
    return (r"\left[{}\right]" if latex else "{{{}}}").format(" + ".join(parts))


def spell_remarks(terms: Sequence[Term], *, latex: bool = False, digits: int = 4) -> list[str]:
    """Sentences on the symbols in the terms, and on their extrapolation."""

    def maths(text: str, as_latex: str) -> str:
        return f"${as_latex}$" if latex else text

    groups = defaultdict(list)
    for number, term in enumerate(terms, start=1):
        if term.span:
            groups[term.argument, *term.span, term.handover].append(maths(f"w{number}", f"w_{{{number}}}"))
    definitions = [term.function.definition(latex) for term in terms if term.exponent != 0]
    definitions += [term.argument.definition(latex) for term in terms]
    if any(each.upright for each in invariants_of(terms)):
        definitions.append(f"The direction {maths('z', 'z')} runs through the thickness.")
    lines = list(dict.fromkeys(filter(None, definitions)))
    if groups:
        lines.append("Outside these spans, a term is extrapolated along its tangent:")
    for (invariant, *edges, blending), names in groups.items():
        low, high, rate = (format_number(value, digits, latex=latex) for value in (*edges, abs(blending)))
        symbol = invariant.spell(latex=latex, digits=digits)
        span = maths(f"{low} ≤ {symbol} ≤ {high}", rf"{low} \le {symbol} \le {high}")
        handover = f", with {maths(f'r = {rate}', f'r = {rate}')}" if blending else ""
        if blending < 0:
            handover += ", which acts below the span and not above"
        lines.append(f"  {', '.join(names)}: {span}{handover}.")
    if any(term.span and term.handover for term in terms):
        formula = maths("T(d) = r d³/(2 + 2 r d)", r"T(d) = r d^3 / (2 + 2 r d)")
        d, T = maths("d", "d"), maths("T", "T")
        lines += [
            f"At a distance {d} above its span, it gives up {formula} times its stiffness there.",
            f"The terms in {T} put that back with an uncertain weight, and are 0 elsewhere.",
        ]
    return lines


def describe(model: Parameters) -> str:
    lines = [
        f"{'ψ =' if number == 1 else '  +'} w{number} {spell_term(term)}"
        for number, term in enumerate(model.terms, start=1)
    ]
    lines += spell_remarks(model.terms)
    kind = model.distribution.description or model.law
    shown = len(model.terms) if len(model.terms) <= MOST_CORRELATIONS else 0
    columns = "mean ± standard deviation, and correlations" if shown else "mean ± standard deviation"
    lines += ["", f"Weights in {model.stress_unit} ({kind}), as {columns}:"]
    for number, (mean, std, row) in enumerate(zip(model.mean, model.std, model.correlation, strict=True), 1):
        correlations = " ".join(f"{value:5.2f}" for value in row[:shown])
        lines.append(
            f"  w{number:<2} = {format_number(mean):>8} ± {format_number(std):<8}  {correlations}".rstrip()
        )
    if model.noise_std:
        lines.append(f"Measurement noise, never simulated: {model.noise_std:.3g} {model.stress_unit}")
    return "\n".join(lines)
