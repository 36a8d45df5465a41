"""The model as an equation that a person can read."""

from collections import defaultdict
from collections.abc import Sequence

from fem_material.model.parameters import Parameters
from fem_material.model.terms import FORMS, KNEE, UNLOADED, Term


def spell_term(term: Term, *, latex: bool = False, digits: int = 4) -> str:
    """The term's energy per unit weight within its span, summed over its directions."""
    form = FORMS[term.form]
    if form.twin and term.exponent == 0:
        form = FORMS[form.twin]
    exponent = spell_number(term.exponent or 0.0, latex=latex, digits=digits)
    parts = []
    for angle in term.directions:
        name = f"I_{term.invariant[1]}" if latex else term.invariant
        if term.angles_deg:
            name += rf"({angle:.{digits}g}^\circ)" if latex else f"({angle:.{digits}g}°)"
        x = f"({name} - {UNLOADED[term.invariant]:g})"
        if term.form == "beyond" and term.span:
            x = f"({name} - {spell_number(term.span[1], latex=latex, digits=digits)})"
            parts.append(f"T{x}")
        else:
            parts.append((form.latex if latex else form.text).format(x=x, b=exponent))
    if len(parts) == 1:
        return parts[0]
    return (r"\left[{}\right]" if latex else "{{{}}}").format(" + ".join(parts))


def spell_number(value: float, *, latex: bool = False, digits: int = 4) -> str:
    mantissa, _, power = f"{value:.{digits}g}".partition("e")
    if not power:
        return mantissa
    return rf"{mantissa} \times 10^{{{int(power)}}}" if latex else f"{mantissa}e{int(power)}"


def spell_remarks(terms: Sequence[Term], *, latex: bool = False, digits: int = 4) -> list[str]:
    """Sentences on what a ramp is, and how the terms go on outside their spans."""

    def maths(text: str, as_latex: str) -> str:
        return f"${as_latex}$" if latex else text

    groups = defaultdict(list)
    for number, term in enumerate(terms, start=1):
        if term.span:
            groups[term.invariant, *term.span, term.handover].append(maths(f"w{number}", f"w_{{{number}}}"))
    lines = []
    if any(term.form == "ramp" and term.exponent for term in terms):
        root = maths(f"h(z) = z + √((z - 1)² + {KNEE}²)", rf"h(z) = z + \sqrt{{(z - 1)^2 + {KNEE}^2}}")
        ramp, below = (maths(text, text) for text in ("R(z) = [h(z) - h(0)]/h'(0)", "R(z) = z"))
        lines.append(f"{ramp} with {root}, and {below} below 0.")
    if groups:
        lines.append("Outside these spans, a term goes on along its tangent:")
    for (invariant, *numbers), names in groups.items():
        low, high, rate = (spell_number(value, latex=latex, digits=digits) for value in numbers)
        span = maths(f"{low} ≤ {invariant} ≤ {high}", rf"{low} \le I_{invariant[1]} \le {high}")
        handover = f", with {maths(f'r = {rate}', f'r = {rate}')}" if numbers[2] else ""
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
    law = {"gaussian": "Gaussian", "lognormal": "Log-normal"}[model.law]
    lines += ["", f"{law} weights in {model.stress_unit}, as mean ± standard deviation, and correlations:"]
    for number, (mean, std, row) in enumerate(zip(model.mean, model.std, model.correlation, strict=True), 1):
        correlations = " ".join(f"{value:5.2f}" for value in row)
        lines.append(f"  w{number:<2} = {spell_number(mean):>8} ± {spell_number(std):<8}  {correlations}")
    if model.noise_std:
        lines.append(f"Measurement noise, never simulated: {model.noise_std:.3g} {model.stress_unit}")
    return "\n".join(lines)
