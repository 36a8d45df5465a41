"""A discovery in words, for the terminal and the report."""

from fem_material.model.parameters import SOURCES
from fit.checks.cautions import POOR_COVERAGE
from fit.checks.scores import variance_shares
from fit.hierarchical.law import TANGENT_FACTOR
from fit.hierarchical.search import MOST_TERMS
from fit.pointwise.selection import size_of
from fit.report.wording import describe_source, wrapped
from fit.result import Findings


def describe_data(discovery: Findings) -> str:
    dataset, curves = discovery.dataset, discovery.curves
    specimens = sum({test.specimen: test.count for test in dataset.measurements}.values())
    held_out = sum(curve.held_out for curve in curves)
    return (
        f"{describe_source(dataset)} {_counted(specimens, 'specimen')}, {_counted(len(curves), 'curve')}"
        f"{f', of which {held_out} held out' if held_out else ''}."
    )


def describe_choice(discovery: Findings) -> str:
    settings = discovery.settings
    if settings.terms:
        reason = f"the best found with --terms {settings.terms}"
    elif settings.alpha is not None:
        reason = f"what the penalty leaves at α = {settings.alpha:g}"
    elif settings.select == "paper":
        reason = "the fewest whose dev NLL is within 0.1 of the best"
    elif settings.method == "specimens":
        at_most = size_of(discovery.model) == MOST_TERMS
        reason = (
            "the most without --terms" if at_most else "since one more would narrow the bands by under 1%"
        )
    else:
        reason = "chosen by a criterion that counts each curve as one observation"
    return f"{_counted(size_of(discovery.model), 'term')}, {reason}."


def answer(discovery: Findings) -> str:
    """What was found, and whether a study of it can be trusted to hold a new specimen."""
    found = f"A strain energy of {_counted(size_of(discovery.model), 'term')}"
    if discovery.r_squared is None:
        found += " was fitted."
    else:
        found += f" follows the mean curves with an R² of {discovery.r_squared:.2f}."
    if not discovery.model.std.any():
        return f"{found} It has no spread, so it cannot say how a new specimen would differ."
    if not (validation := discovery.validation):
        return f"{found} Its bands are not validated: that takes the curves of three single specimens."
    held = f"{found} From 5% to 95%, its draws hold {validation.held:.0%} of a left-out specimen's stresses"
    if validation.held >= POOR_COVERAGE:
        return f"{held}, against an aim of 90%."
    advice = ": fit with --method specimens" if discovery.settings.method == "pointwise" else ""
    return f"{held}, which is too few{advice}."


def grounds(discovery: Findings) -> list[tuple[str, str]]:
    """What the answer rests on, as the rows of a table."""
    model, own = discovery.model, discovery.settings.method == "specimens"
    rows = [("Terms", describe_choice(discovery))]
    if (validation := discovery.validation) and (coverage := discovery.coverage):
        who = "each specimen" if coverage.folds == coverage.specimens else f"each of {coverage.folds} groups"
        how = "The whole discovery" if own else "The fit of these terms"
        rows.append(
            (
                "Bands",
                f"{how} was repeated without {who}. The draws held {validation.held:.0%} in the second half "
                f"of its tests, and {validation.held_early:.0%} earlier on.",
            )
        )
    if shares := variance_shares(model, discovery._traces):
        specimens, sample, misfit = (f"{shares[name]:.0%}" for name in SOURCES)
        parts = f"{specimens} is scatter between specimens, {sample} comes of testing so few"
        rows.append(("Variance", f"At the tests' ends {parts}, and {misfit} is the model's misfit."))
    if not own:
        dev = "" if discovery.dev_nll is None else f", dev NLL {discovery.dev_nll:.3f}"
        rows.append(("Likelihood", f"Train NLL {discovery.train_nll:.3f}{dev}."))
    if discovery.intervals:
        replicates = f"{discovery.intervals.replicates} bootstrap replicates"
        rows.append(("Bootstrap", f"The model holds {replicates}, which gcann-study --bootstrap draws from."))
    if any(term.extrapolates for term in model.terms):
        beyond = f"Terms go on along their tangents, assumed right to a factor of {TANGENT_FACTOR:g}."
    elif any(term.span for term in model.terms):
        beyond = "Terms go on along their tangents, with no added uncertainty."
    elif any(term.exponent for term in model.terms):
        beyond = "Terms follow their formulas, which may be many times too stiff. See --beyond tangent."
    else:
        beyond = "Terms follow their formulas, with no added uncertainty."
    unseen = "Other batches, other kinds of loading, and strains beyond the tests."
    return [*rows, ("Beyond the data", beyond), ("Not validated", unseen)]


def summarise(discovery: Findings) -> str:
    blocks = [
        [wrapped(describe_data(discovery)), wrapped(answer(discovery))],
        [wrapped(f"{name}: {text}") for name, text in grounds(discovery)],
        [str(discovery.model)],
        [wrapped(f"note: {note}") for note in discovery.notes],
        [wrapped(f"warning: {warning}") for warning in discovery.warnings],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
