"""One model for several groups of specimens, each of which has terms and a distribution of its own."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fem_material.distributions.mixture import WeightMixture
from fem_material.errors import InputError, check_choice
from fem_material.mechanics.calibration import InvariantRange
from fem_material.model.parameters import Parameters


def joined[M: Parameters](models: Mapping[str, M]) -> M:
    """The model that draws a specimen of any of these groups, each as likely. They share a stress unit.

    Its calibrated range is what the data of every group covered.
    """
    terms = list(dict.fromkeys(term for model in models.values() for term in model.terms))
    columns = [[terms.index(term) for term in model.terms] for model in models.values()]
    spans = defaultdict(list)
    for span in (span for model in models.values() for span in model.calibrated_range):
        spans[span.oriented_invariant].append(span)
    records = {
        name: model.metadata
        | {
            "noise_std": model.noise_std,
            "calibrated_range": [span.to_json() for span in model.calibrated_range],
        }
        for name, model in models.items()
    }
    return next(iter(models.values())).replace(
        terms=terms,
        law=WeightMixture([model.distribution for model in models.values()], columns, groups=list(models)),
        noise_std=max(model.noise_std for model in models.values()),
        calibrated_range=[
            replace(each[0], min=max(span.min for span in each), max=min(span.max for span in each))
            for each in spans.values()
        ],
        metadata={"groups": records},
    )


def group_of[M: Parameters](model: M, name: str) -> M:
    """The inverse of `joined`, for one group."""
    mixture = model.distribution
    if not (isinstance(mixture, WeightMixture) and mixture.groups):
        raise InputError(f"group: this model has no groups, so none named {name!r}. Fit it with --groups.")
    check_choice("group", name, mixture.groups)
    at = mixture.groups.index(name)
    try:
        record: dict[str, Any] = dict(model.metadata["groups"][name])
        ranges = [InvariantRange(**each) for each in record.pop("calibrated_range")]
        noise_std = record.pop("noise_std")
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"groups: the model's record of {name!r} is missing or damaged.") from error
    return model.replace(
        terms=[model.terms[column] for column in mixture.columns[at]],
        law=mixture.components[at],
        noise_std=noise_std,
        calibrated_range=ranges,
        metadata=record,
    )
