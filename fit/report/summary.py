"""A discovery in words, for the terminal and the report."""

from collections.abc import Iterator

from fem_material.model.parameters import SOURCES
from fem_material.text import wrapped
from fit.checks.diagnostics import POOR_COVERAGE
from fit.checks.differences import GroupDifference
from fit.checks.scores import variance_shares
from fit.hierarchical.predictive import TANGENT_FACTOR
from fit.methods import METHODS
from fit.pointwise.selection import size_of
from fit.report.wording import describe_source
from fit.result import DiscoveryResult


def describe_data(discovery: DiscoveryResult) -> str:
    dataset, curves = discovery.dataset, discovery.curves
    specimens = sum({test.specimen: test.count for test in dataset.measurements}.values())
    held_out = sum(curve.held_out for curve in curves)
    return (
        f"{describe_source(dataset)} {_counted(specimens, 'specimen')}, {_counted(len(curves), 'curve')}"
        f"{f', of which {held_out} held out' if held_out else ''}."
    )


def size_found(discovery: DiscoveryResult) -> int:
    """The number of terms that the discovery chose, without those of any equivalent models."""
    return size_of(discovery.levels[discovery.chosen].model)


def describe_difference(pair: GroupDifference) -> str:
    if pair.ratio is None:
        return "They share no test, so they cannot be compared."
    found = f"on {pair.curve}, the first is {pair.ratio:.2f} times the second"
    if pair.p_value is None:
        return f"Too few specimens to tell. At most, {found}."
    p_value = "p < 0.001" if pair.p_value < 0.001 else f"p = {pair.p_value:.2g}"
    return (
        f"They differ ({p_value}): {found}." if pair.significant else f"Not told apart ({p_value}): {found}."
    )


def describe_choice(discovery: DiscoveryResult) -> str:
    settings = discovery.settings
    if settings.terms:
        reason = f"the best found with --terms {settings.terms}"
    else:
        reason = METHODS[settings.method].reason_for_size(settings, size_found(discovery))
    return f"{_counted(size_found(discovery), 'term')}, {reason}."


def answer(discovery: DiscoveryResult) -> str:
    """What was found, and whether a study of it can be trusted to hold a new specimen."""
    if discovery.groups:
        return _answer_on_groups(discovery)
    found = f"A strain energy of {_counted(size_found(discovery), 'term')}"
    if discovery.r_squared is None:
        found += " was fitted."
    else:
        found += f" follows the mean curves with an R² of {discovery.r_squared:.2f}."
    if not discovery.model.std.any():
        return f"{found} It has no spread, so it cannot say how a new specimen would differ."
    if not (validation := discovery.validation):
        return f"{found} Its bands are not validated: that takes the curves of three single specimens."
    coverage = (
        f"{found} From 5% to 95%, its draws hold {validation.held:.0%} of a left-out specimen's stresses"
    )
    if validation.held >= POOR_COVERAGE:
        return f"{coverage}, against an aim of 90%."
    alternative = METHODS[discovery.settings.method].alternative
    return f"{coverage}, which is too few{f': fit with --method {alternative}' if alternative else ''}."


def _answer_on_groups(discovery: DiscoveryResult) -> str:
    pairs = [f"{each.first} and {each.second}" for each in discovery.differences if each.significant]
    found = f"Each of {len(discovery.groups)} groups has a strain energy of its own."
    if len(pairs) == len(discovery.differences):
        found += " They all differ from each other." if len(pairs) > 1 else " The two differ."
    else:
        found += f" These differ: {'; '.join(pairs)}." if pairs else " The tests tell no two of them apart."
    if not discovery.validation:
        return found
    held = f"{discovery.validation.held:.0%} of a left-out specimen's stresses"
    return f"{found} From 5% to 95%, a group's draws hold {held}."


def _untested(discovery: DiscoveryResult) -> Iterator[tuple[str, str]]:
    """The rows on loadings that the data lacks."""
    if scores := discovery.left_out_tests:
        listed = ", ".join(f"{each.held:.0%} of {name}" for name, each in scores.items())
        yield "Other loadings", f"Discovered again without each kind of test, the draws held {listed}."
    if offer := discovery.next_test:
        further = size_of(discovery.model) - size_found(discovery)
        also = f", on {_counted(size_of(discovery.model), 'term')} in all" if further > 0 else ""
        yield "Equivalent models", f"The tests leave several explanations open. Each draw follows one{also}."
        mounted = (
            f" with the warp at {offer.angle_deg:g}°"
            if any(t.angles_deg for t in discovery.model.terms)
            else ""
        )
        gain = f"would narrow the bands in biaxial tension most, by about {offer.narrowing:.0%}"
        yield "Next test", f"{offer.test.capitalize()}{mounted} {gain}."
    elif discovery.settings.equivalents == "include" and discovery.model.std.any():
        advice = "More specimens, or larger strains."
        yield "Next test", f"{advice} No other kind of test would narrow the bands in tension by much."


def key_facts(discovery: DiscoveryResult) -> list[tuple[str, str]]:
    """What the answer rests on, as the rows of a table."""
    model, method = discovery.model, METHODS[discovery.settings.method]
    if discovery.groups:
        drawn = (
            "By itself it draws a specimen of any group, each as likely. gcann-study --group NAME picks one."
        )
        return [*((name, answer(each)) for name, each in discovery.groups.items()), ("The model", drawn)]
    rows = [("Terms", describe_choice(discovery))]
    if (validation := discovery.validation) and (coverage := discovery.coverage):
        who = "each specimen" if coverage.folds == coverage.specimens else f"each of {coverage.folds} groups"
        rows.append(
            (
                "Bands",
                f"{method.cross_validated} was repeated without {who}. The draws held {validation.held:.0%} "
                f"in the second half of its tests, and {validation.held_early:.0%} earlier on.",
            )
        )
    rows += _untested(discovery)
    if shares := variance_shares(model, discovery.specimen_curves):
        specimens, sample, misfit = (f"{shares[name]:.0%}" for name in SOURCES)
        parts = f"{specimens} is scatter between specimens, {sample} comes of testing so few"
        rows.append(("Variance", f"At the tests' ends {parts}, and {misfit} is the model's misfit."))
    if method.minimises_nll:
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
    unseen = "Other batches, loadings unlike all those tested, and strains beyond the tests."
    return [*rows, ("Beyond the data", beyond), ("Not validated", unseen)]


def summarise(discovery: DiscoveryResult) -> str:
    blocks = [
        [wrapped(describe_data(discovery)), wrapped(answer(discovery))],
        [wrapped(f"{name}: {text}") for name, text in key_facts(discovery)],
        [
            wrapped(f"{each.first} and {each.second}: {describe_difference(each)}")
            for each in discovery.differences
        ],
        [] if discovery.groups else [str(discovery.model)],
        [wrapped(f"note: {note}") for note in discovery.notes],
        [wrapped(f"warning: {warning}") for warning in discovery.warnings],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
