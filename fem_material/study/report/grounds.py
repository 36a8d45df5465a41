"""What a study's figures rest on, in a few short rows."""

from fem_material.study.report.figures import change, figure, percent
from fem_material.study.result import Findings, OtherWay
from fem_material.study.statistics.samples import is_share
from fem_material.study.statistics.scoring import Score

_POOR_BAND = 0.85
_SOURCES = {
    "specimens": "scatter between specimens",
    "sample": "having few specimens",
    "misfit": "the model's misfit",
    "inputs": "the other inputs",
    "unexplained": "not explained",
}


def rows(result: Findings) -> list[tuple[str, str]]:
    found = {
        "Data": _data(result),
        "Its bands": _bands(result),
        "More specimens": _more_specimens(result),
        "Beyond the data": _beyond(result),
        "Measured": _measured(result),
        "Failed draws": _failed(result),
        "Small risks": _tails(result),
        "Mesh": _mesh(result),
        "Never validated": _unvalidated(result),
    }
    return [(name, text) for name, text in found.items() if text]


def source_name(key: str) -> str:
    return _SOURCES[key]


def score_line(score: Score) -> str:
    if not score.points:
        return "No measured point lies within the curve's range."
    line = f"5% to 95% of the draws holds {score.held} of {score.points} measured points."
    if score.error is not None:
        line += f" The median is off by {change(score.error)}."
    return line + f" {score.outside} more lie past the curve's ends." * bool(score.outside)


def _data(result: Findings) -> str:
    grounds = result.grounds
    text = f"{grounds.data.rstrip('.')}." if grounds.data else "The model does not say."
    text += " The model was then conditioned on one specimen." * grounds.conditioned
    return text + " Synthetic: it describes no real material." * grounds.synthetic


def _bands(result: Findings) -> str:
    held, specimens = result.grounds.held, result.grounds.specimens
    if held is None:
        return "The model records no test of them on specimens that were left out."
    each = f"each of {specimens} specimens" if specimens else "each specimen"
    text = f"With {each} left out in turn, 5% to 95% of the draws held {percent(held)} of its stresses."
    advice = " That should be 90%, so the ranges here are likely too narrow."
    return text + advice * (held < _POOR_BAND)


def _more_specimens(result: Findings) -> str | None:
    output = next((each for each in result.outputs.values() if each.surrogate.sources), None)
    if not output:
        return None
    shares = output.surrogate.sources
    parts = ", ".join(f"{source_name(key)} {share:.0%}" for key, share in shares.items() if share >= 0.005)
    return (
        f"They could narrow the range of “{output.label}” by about {1 - (1 - shares['sample']) ** 0.5:.0%}. "
        f"Its variance: {parts}."
    )


def _beyond(result: Findings) -> str:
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
        return f"{text} {_other_way(result, result.beyond)}"
    straight = " The model's terms are straight, so formula and tangent are the same."
    return text + (straight if result.grounds.is_straight else " The effect of that was not tried.")


def _other_way(result: Findings, beyond: OtherWay) -> str:
    how = {
        "tangent": "Along the tangent in place of the formula",
        "formula": "By the formula in place of the tangent",
    }
    if beyond.failure:
        return f"{how[beyond.way]}, the problem could not be solved: {beyond.failure}."
    counts = ((beyond.bursts, "burst"), (beyond.failed, "fail"))
    lost = "".join(f" Of {beyond.draws} draws, {count} then {verb}." for count, verb in counts if count)
    if not beyond.shifts:
        return f"{how[beyond.way]}, no draw was solved.{lost}"
    if not any(shift.largest for shift in beyond.shifts.values()):
        solved = beyond.draws - beyond.bursts - beyond.failed
        return f"{how[beyond.way]}, no output moves in {solved} draws.{lost}"
    moves = {
        result.outputs[name].label: shift.relative
        for name, shift in beyond.shifts.items()
        if shift.relative
        and (name.endswith("_probability") or not is_share(name, result.outputs[name].values[:0]))
    }
    if not moves:
        return f"{how[beyond.way]}, only some draws move.{lost}"
    most = sorted(moves, key=lambda label: -abs(moves[label]))[:2]
    listed = ", and ".join(f"“{label}” by {change(moves[label])}" for label in most)
    name, first = min(beyond.shifts.items(), key=lambda pair: result.outputs[pair[0]].is_probability)
    farthest = f"In one draw “{result.outputs[name].label}” moves by {figure(first.largest, 2)}."
    return f"{how[beyond.way]}, the means move most for {listed}. {farthest}{lost}"


def _measured(result: Findings) -> str:
    return " ".join(score_line(curve.score) for curve in result.curves.values() if curve.score)


def _failed(result: Findings) -> str:
    failed, bursts = result.failed - len(result.bursts), len(result.bursts)
    text = f"{failed or 'None'} of {result.requested}"
    if result.rare and result.rare.solves:
        text += f", and {result.rare.failed or 'none'} of {result.rare.solves} more in the tails"
    return f"{text}." + f" {bursts} burst, which is a result." * bool(bursts)


def _tails(result: Findings) -> str | None:
    if not result.rare:
        outputs = result.outputs.values()
        chances = [each.estimates["mean"] if each.is_probability else each.exceedance for each in outputs]
        is_vague = any(
            each and each.interval[0] is not None and 4 * each.interval[0] < (each.interval[1] or 0)
            for each in chances
        )
        return (
            "These draws are too few to pin down a small risk. --rare can, down to 0.01%."
            if is_vague
            else None
        )
    return (
        "So far out, a tail rests on the assumed law of the weights and inputs, and not on specimens: "
        "it would take tens of thousands to show one in ten thousand."
    )


def _mesh(result: Findings) -> str:
    if mesh := result.grounds.mesh or (result.grid and f"{len(result.grid.cells):,} cells"):
        return f"{mesh}. Its error is in no interval."
    return "Not described by the problem."


def _unvalidated(result: Findings) -> str:
    listed = "; ".join(result.grounds.unvalidated)
    if listed:
        return f"{listed[0].upper()}{listed[1:]}."
    if any(curve.score for curve in result.curves.values()):
        return "The outputs that were not measured."
    return "This study compares no output with a measurement."
