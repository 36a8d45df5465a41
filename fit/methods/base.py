"""What every method of discovery offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from fem_material.arrays import Mask
from fem_material.model import GaussianCANN
from fit.checks.validation import Intervals
from fit.data.curves import SpecimenCurve
from fit.pointwise.selection import SparsityLevel
from fit.settings import Settings

type Progress = Callable[[str], None]
type Curves = Sequence[SpecimenCurve]


@dataclass(frozen=True, eq=False)
class MethodResult:
    """A method's model, and what only that method can say of it. The fields are those of `Discovery`."""

    model: GaussianCANN
    levels: Sequence[SparsityLevel]
    chosen: int
    left_out: Sequence[tuple[GaussianCANN, set[str]]]  # models, each fitted without these specimens
    export_error: float
    warnings: Sequence[str]
    notes: Sequence[str] = ()
    intervals: Intervals | None = None
    without_tests: Mapping[str, tuple[GaussianCANN, Curves]] = field(default_factory=dict)  # by kind left out


class DiscoveryMethod(ABC):
    """A way from curves to a model. Options are checked without torch, so only `fit` may import it.

    Attributes:
        name: The value of `--method`.
        summary: What follows the name in the help.
        defaults: Its own defaults of options, in place of those of `Settings`.
        fixed: Options that have this value whatever is asked.
        refused: Options that must be left at the default of `Settings`, each with the reason.
        averages_mirrors: Whether `--mirror average` applies to the curves that it fits.
        quantile_bands: Whether its bands are quantiles of the draws, or else the mean ± standard deviations.
        minimises_nll: Whether its loss is the paper's NLL, which the report then shows for each size.
        criterion: The sentence that defines the criterion of its levels.
        cross_validated: What is repeated without each specimen, as the subject of a sentence.
        advice: What to do if the bands are too narrow.
        alternative: The method to turn to in that case, if any.
    """

    name: str
    summary: str
    defaults: ClassVar[Mapping[str, Any]] = {}
    fixed: ClassVar[Mapping[str, Any]] = {}
    refused: ClassVar[Mapping[str, str]] = {}
    averages_mirrors = False
    quantile_bands = True
    minimises_nll = False
    criterion: str
    cross_validated: str
    advice: str
    alternative: str | None = None

    @abstractmethod
    def fit(
        self, training: Curves, dev: Curves, settings: Settings, unit: str, progress: Progress
    ) -> MethodResult:
        """Fit `training` and score `dev`, whose stresses are in `unit`. `progress` is told of each stage."""

    def scored_by_median(self, model: GaussianCANN) -> bool:
        """Whether the R² of its `model` is that of the draws' median, or else of the mean."""
        return False

    def for_groups(
        self, groups: Mapping[str, Curves], settings: Settings, unit: str
    ) -> Mapping[str, "DiscoveryMethod"]:
        """The method that fits each group. By default a group learns nothing from the others."""
        return dict.fromkeys(groups, self)

    @abstractmethod
    def reason_for_size(self, settings: Settings, size: int) -> str:
        """Why the model has `size` terms when `--terms` is not given, as the end of a sentence."""


def unseen_correlations(together: Mask) -> Iterator[str]:
    """A warning for the pairs of weights that are False in `together`, (terms, terms)."""
    pairs = np.argwhere(np.triu(~together, 1)) + 1
    if names := " or of ".join(f"w{first} and w{second}" for first, second in pairs):
        yield (
            f"The data does not show the correlation of {names}: no stress and no single specimen holds both "
            "terms. Its value is a guess. Test each specimen in more than one direction, or at 45°."
        )
