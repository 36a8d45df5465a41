"""A discovery in words, for the terminal and the report."""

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
    else:
        reason = "chosen by a criterion that counts each curve as one observation"
    return f"{_counted(len(discovery.model.terms), 'term')}, {reason}."


def describe_quality(discovery: Findings) -> list[str]:
    scores = [f"Train NLL {discovery.train_nll:.3f}"]
    if discovery.dev_nll is not None:
        scores.append(f"dev NLL {discovery.dev_nll:.3f}")
    if discovery.r_squared is not None:
        scores.append(f"R² of the mean {discovery.r_squared:.3f} on average over the training curves")
    sentences = [", ".join(scores) + "."]
    if coverage := discovery.coverage:
        how = "each specimen" if coverage.folds == coverage.specimens else f"each of {coverage.folds} groups"
        sentences.append(
            f"Leaving out {how} in turn, the 68% and 95% bands hold {coverage.within_68:.0%} and "
            f"{coverage.within_95:.0%} of its points."
        )
    elif discovery.model.std.any():
        sentences.append("The bands are not validated: that takes the curves of three single specimens.")
    if discovery.intervals:
        sentences.append(
            f"The model holds {discovery.intervals.replicates} bootstrap replicates, "
            "which gcann-study --bootstrap draws from."
        )
    return sentences


def summarise(discovery: Findings) -> str:
    blocks = [
        [wrapped(describe_data(discovery)), *(wrapped(f"note: {note}") for note in discovery.notes)],
        [str(discovery.model)],
        [describe_choice(discovery), *describe_quality(discovery)],
        [wrapped(f"warning: {warning}") for warning in discovery.warnings],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
