"""The model as an equation that a person can read."""

from fem_material.model.parameters import Parameters
from fem_material.model.terms import FORMS, UNLOADED, Term


def spell_term(term: Term, *, latex: bool = False, digits: int = 4) -> str:
    """The term's energy per unit weight, summed over its directions."""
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
        parts.append((form.latex if latex else form.text).format(x=x, b=exponent))
    if len(parts) == 1:
        return parts[0]
    return (r"\left[{}\right]" if latex else "{{{}}}").format(" + ".join(parts))


def spell_number(value: float, *, latex: bool = False, digits: int = 4) -> str:
    mantissa, _, power = f"{value:.{digits}g}".partition("e")
    if not power:
        return mantissa
    return rf"{mantissa} \times 10^{{{int(power)}}}" if latex else f"{mantissa}e{int(power)}"


def describe(model: Parameters) -> str:
    lines = [
        f"{'ψ =' if number == 1 else '  +'} w{number} {spell_term(term)}"
        for number, term in enumerate(model.terms, start=1)
    ]
    law = {"gaussian": "Gaussian", "lognormal": "Log-normal"}[model.law]
    lines += ["", f"{law} weights in {model.stress_unit}, as mean ± standard deviation, and correlations:"]
    for number, (mean, std, row) in enumerate(zip(model.mean, model.std, model.correlation, strict=True), 1):
        correlations = " ".join(f"{value:5.2f}" for value in row)
        lines.append(f"  w{number:<2} = {spell_number(mean):>8} ± {spell_number(std):<8}  {correlations}")
    if model.noise_std:
        lines.append(f"Measurement noise, never simulated: {model.noise_std:.3g} {model.stress_unit}")
    return "\n".join(lines)
