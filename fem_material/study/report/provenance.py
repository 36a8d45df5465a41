"""The provenance and assumptions of a study's figures, in a few short rows."""

from collections.abc import Sequence

from fem_material.study.rare.sampler import RareEstimates
from fem_material.study.report.formatting import change, number, percent
from fem_material.study.result import ExtrapolationEffect, StudyData
from fem_material.study.statistics.samples import is_share
from fem_material.study.statistics.scoring import Score

_POOR_BAND = 0.85
_EXTRAPOLATIONS = {
    "tangent": "Along the tangent in place of the formula",
    "formula": "By the formula in place of the tangent",
}
SOURCE_NAMES = {
    "specimens": "scatter between specimens",
    "sample": "having few specimens",
    "misfit": "the model's misfit",
    "inputs": "the other inputs",
    "unexplained": "not explained",
}


def rows(result: StudyData, outputs: Sequence[str] | None = None) -> list[tuple[str, str]]:
    """The names are keys of summary.json. The variance is split for one of `outputs`, by default of any."""
    found = {
        "Data": _data(result),
        "Group": _group(result),
        "Its bands": _bands(result),
        "More specimens": _more_specimens(result, list(result.outputs) if outputs is None else outputs),
        "Beyond the data": _extrapolation(result),
        "Measured": _measured(result),
        "Failed draws": _failed(result),
        "Marked draws": _marked(result),
        "Small risks": _small_risks(result),
        "Mesh": _mesh(result),
        "Never validated": _unvalidated(result),
    }
    return [(name, text) for name, text in found.items() if text]


def score_line(score: Score) -> str:
    if not score.points:
        return "No measured point lies within the curve's range."
    line = f"5% to 95% of the draws holds {score.held} of {score.points} measured points."
    if score.error is not None:
        line += f" The median is off by {change(score.error)}."
    return f"{line} {score.outside} more lie past the curve's ends." if score.outside else line


def _data(result: StudyData) -> str:
    origin = result.grounds
    text = f"{origin.data.rstrip('.')}." if origin.data else "The model does not say."
    if origin.conditioned:
        text += " The model was then conditioned on one specimen."
    return f"{text} Synthetic: it describes no real material." if origin.synthetic else text


def _group(result: StudyData) -> str | None:
    if groups := result.grounds.groups:
        return f"Each draw is a specimen of any of “{'”, “'.join(groups)}”. Study one of them with --group."
    return result.grounds.group and f"Each draw is a specimen of “{result.grounds.group}”."


def _bands(result: StudyData) -> str:
    coverage, specimens = result.grounds.held, result.grounds.specimens
    if coverage is None:
        return "The model records no test of them on specimens that were left out."
    each = f"each of {specimens} specimens" if specimens else "each specimen"
    text = f"With {each} left out of a fit, 5% to 95% of the draws held {percent(coverage)} of its stresses."
    advice = " That should be 90%, so the ranges here are likely too narrow."
    return text + advice if coverage < _POOR_BAND else text


def _more_specimens(result: StudyData, names: Sequence[str]) -> str | None:
    if not (names and any(each.surrogate.sources for each in result.outputs.values())):
        return None
    output = max((result.outputs[name] for name in names), key=lambda each: bool(each.surrogate.sources))
    if not output.surrogate.sources:
        return f"These draws cannot split the variance of “{output.label}”."
    shares = output.surrogate.sources
    parts = ", ".join(f"{SOURCE_NAMES[key]} {share:.0%}" for key, share in shares.items() if share >= 0.005)
    return (
        f"They could narrow the range of “{output.label}” by about {1 - (1 - shares['sample']) ** 0.5:.0%}. "
        f"Its variance: {parts}."
    )


def _extrapolation(result: StudyData) -> str:
    if not result.grounds.has_range:
        return "Not known: the model does not say what strains its data covered."
    share = result.outputs.get("share_beyond_data")
    if share is None or share.mean is None:
        text = "The problem does not say how much of it goes there."
    elif share.mean:
        text = f"{percent(min(share.mean, 1))} of the area, on average. There the material is extrapolated."
    else:
        return "No draw leaves the strains that the data covered."
    if result.beyond:
        return f"{text} {_extrapolation_effect(result, result.beyond)}"
    straight = " The model's terms are linear, so formula and tangent are the same."
    return text + (straight if result.grounds.is_straight else " The effect of that was not tried.")


def _extrapolation_effect(result: StudyData, effect: ExtrapolationEffect) -> str:
    how = _EXTRAPOLATIONS[effect.way]
    if effect.failure:
        return f"{how}, the problem could not be solved: {effect.failure}."
    counts = ((effect.bursts, "burst"), (effect.failed, "fail"))
    lost = "".join(f" Of {effect.draws} draws, {count} then {verb}." for count, verb in counts if count)
    if not effect.shifts:
        return f"{how}, no draw was solved.{lost}"
    if not any(shift.largest for shift in effect.shifts.values()):
        solved = effect.draws - effect.bursts - effect.failed
        return f"{how}, no output moves in {solved} draws.{lost}"
    moves = {
        result.outputs[name].label: shift.relative
        for name, shift in effect.shifts.items()
        if shift.relative
        and (name.endswith("_probability") or not is_share(name, result.outputs[name].values[:0]))
    }
    if not moves:
        return f"{how}, only some draws move.{lost}"
    most = sorted(moves, key=lambda label: -abs(moves[label]))[:2]
    listed = ", and ".join(f"“{label}” by {change(moves[label])}" for label in most)
    name, first = min(effect.shifts.items(), key=lambda pair: result.outputs[pair[0]].is_probability)
    farthest = f"In one draw “{result.outputs[name].label}” moves by {number(first.largest, 2)}."
    return f"{how}, the means move most for {listed}. {farthest}{lost}"


def _measured(result: StudyData) -> str:
    return " ".join(score_line(curve.score) for curve in result.curves.values() if curve.score)


def _marked(result: StudyData) -> str | None:
    if not result.marked:
        return None
    draw, reason = next(iter(result.marked.items()))
    return (
        f"The solver cannot vouch for {len(result.marked)} of {result.requested} draws, which count in the "
        f"statistics. In draw {draw}, {reason}. summary.json lists them all."
    )


def _failed(result: StudyData) -> str:
    failed, bursts = result.failed - len(result.bursts), len(result.bursts)
    text = f"{failed or 'None'} of {result.requested}"
    if result.rare and result.rare.solves:
        text += f", and {result.rare.failed or 'none'} of {result.rare.solves} more in the tails"
    return f"{text}. {bursts} burst, which is a result." if bursts else f"{text}."


def _small_risks(result: StudyData) -> str | None:
    if result.rare:
        return (
            "So far out, a tail rests on the assumed distribution of the weights and inputs, and not on "
            "specimens: it would take tens of thousands to show one in ten thousand. "
        ) + _student_tails(result.rare)
    for output in result.outputs.values():
        chance = output.estimates["mean"] if output.is_probability else output.exceedance
        if chance and chance.interval[0] is not None and 4 * chance.interval[0] < (chance.interval[1] or 0):
            return "These draws are too few to pin down a small risk. --rare can, down to 0.01%."
    return None


def _student_tails(rare: RareEstimates) -> str:
    if rare.degrees_of_freedom is None:
        return (
            "The model does not record its number of specimens, so each risk is the nominal one alone, which "
            "takes the fitted scatter as exact. With few specimens the risk can be many times as large."
        )
    text = f"Student's tails are those of {rare.degrees_of_freedom + 1:.0f} specimens."
    if rare.student_solves:
        return text
    return (
        f"{text} No solve was left for them, so their risks are only bounds. Raise --samples for estimates."
    )


def _mesh(result: StudyData) -> str:
    if mesh := result.grounds.mesh or (result.grid and f"{len(result.grid.cells):,} cells"):
        return f"{mesh}. Its error is in no interval."
    return "Not described by the problem."


def _unvalidated(result: StudyData) -> str:
    listed = "; ".join(result.grounds.unvalidated)
    if listed:
        return f"{listed[0].upper()}{listed[1:]}."
    if any(curve.score for curve in result.curves.values()):
        return "The outputs that were not measured."
    return "This study compares no output with a measurement."
