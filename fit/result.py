"""What a discovery found."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from fem_material.distributions.sampling import NegativeWeights
from fem_material.model import GaussianCANN
from fem_material.provenance import this_run
from fit.checks.bands import Validation
from fit.checks.differences import GroupDifference
from fit.checks.left_out_tests import NextTest
from fit.checks.scores import CurveScore
from fit.checks.validation import Coverage, Intervals
from fit.data.curves import SpecimenCurve
from fit.data.dataset import Dataset
from fit.pointwise.selection import SparsityLevel
from fit.settings import Settings


@dataclass(frozen=True, eq=False)
class DiscoveryResult:
    """The chosen model, and the evidence for it.

    Attributes:
        model: The discovered model.
        train_nll, dev_nll: The paper's NLL, for stresses in kPa. Without held-out curves `dev_nll` is None.
        r_squared: Of the model's mean against the specimens' mean, averaged over the training curves.
            Where the bands are quantiles of the draws, their median stands for the model's mean.
        levels: The best model at each level of sparsity. `levels[chosen]` is the one in `model`,
            which may add equivalent models to it.
        curves: The scores of each curve.
        coverage: Of the mean ± standard deviations, noise included, on left-out specimens. None without
            three single specimens.
        validation: Of the draws as a study makes them, on the same specimens.
        intervals: On the parameters, if a bootstrap was asked for.
        negative_weights: What rejecting negative draws does, or clipping if hardly any would be left. None
            where the distribution has none.
        export_error: The largest difference between the model's stresses and the trained network's, relative
            to the largest stress.
        notes: What was done to the data on the way.
        warnings: Reasons for caution.
        settings: The options, with the method's defaults filled in.
        dataset: The data as given.
        left_out_tests: For each kind of test, its scores under a discovery without it.
        next_test: The further test that would narrow the bands most, if the model has equivalent ones.
        groups: The discovery of each group, if the data has several. The scores above are then averages.
        differences: For each pair of groups, whether they differ.
        run: The versions, the date and the command.
    """

    model: GaussianCANN
    train_nll: float
    dev_nll: float | None
    r_squared: float | None
    levels: tuple[SparsityLevel, ...] = field(repr=False)
    chosen: int
    curves: tuple[CurveScore, ...] = field(repr=False)
    coverage: Coverage | None
    intervals: Intervals | None = field(repr=False)
    negative_weights: NegativeWeights | None = field(repr=False)
    export_error: float
    notes: tuple[str, ...] = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)
    settings: Settings = field(repr=False)
    dataset: Dataset = field(repr=False)
    _traces: tuple[SpecimenCurve, ...] = field(repr=False)
    validation: Validation | None = None
    left_out_tests: Mapping[str, Validation] = field(default_factory=dict, repr=False)
    next_test: NextTest | None = None
    groups: "Mapping[str, DiscoveryResult]" = field(default_factory=dict, repr=False)
    differences: tuple[GroupDifference, ...] = field(default=(), repr=False)
    run: Mapping[str, Any] = field(default_factory=this_run, repr=False)

    @property
    def provenance(self) -> dict[str, Any]:
        """The `run`, with the checksums of the model and the data."""
        return {**self.run, "model_sha256": self.model.sha256, **self.dataset.checksums()}

    @property
    def specimen_curves(self) -> tuple[SpecimenCurve, ...]:
        """The curves that were fitted or held out, after any averaging of mirror images."""
        return self._traces

    def metrics(self) -> dict[str, Any]:
        """The content of `metrics.json`."""
        intervals = self.intervals and {
            name: value if name == "replicates" else value.tolist()
            for name, value in vars(self.intervals).items()
        }
        return {
            "format": "gaussian-cann-metrics",
            "version": 1,
            "data": {"source": self.dataset.source, "synthetic": self.dataset.synthetic},
            "settings": self.model.metadata["provenance"]["settings"],
            "terms": [term.label for term in self.model.terms],
            "train_nll": self.train_nll,
            "dev_nll": self.dev_nll,
            "r_squared": self.r_squared,
            "coverage": self.coverage and asdict(self.coverage),
            "validation": self.validation and asdict(self.validation),
            "left_out_tests": {name: asdict(each) for name, each in self.left_out_tests.items()},
            "next_test": self.next_test and asdict(self.next_test),
            "groups": {name: each.metrics() for name, each in self.groups.items()},
            "differences": [asdict(each) | {"significant": each.significant} for each in self.differences],
            "negative_weights": self.negative_weights and asdict(self.negative_weights),
            "export_error": self.export_error,
            "curves": [asdict(curve) for curve in self.curves],
            "levels": [
                {
                    "terms": [term.label for term in level.model.terms],
                    **{name: getattr(level, name) for name in ("alpha", "train_nll", "dev_nll", "criterion")},
                    "chosen": index == self.chosen,
                }
                for index, level in enumerate(self.levels)
            ],
            "bootstrap": intervals,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "provenance": self.provenance,
        }
