"""The choices that a discovery offers."""

from collections.abc import Sequence
from dataclasses import dataclass

from fem_material.distributions.base import DISTRIBUTIONS
from fem_material.distributions.normal import GaussianWeights, LogNormalWeights
from fem_material.errors import InputError, check_choice, check_integer, is_number
from fem_material.mechanics.calibration import EXTRAPOLATIONS
from fem_material.model import Term
from fit.library import DEFAULT_FIBRES, FORMS, Fibres, Library

CHOICES = {
    "beyond": EXTRAPOLATIONS,
    "forms": FORMS,
    "equivalents": ("include", "omit"),
    "covariance": ("correlated", "independent", "unconstrained"),
    "law": (GaussianWeights.name, LogNormalWeights.name),
    "noise": ("fit", "none"),
    "optimizer": ("search", "adam"),
    "select": ("criterion", "paper"),
    "mirror": ("average", "keep"),
    "weigh": ("points", "curves"),
}

_MOST_REPLICATES = 10_000


@dataclass(frozen=True)
class Settings:
    """The options of a discovery, as `fit.discover_model` documents them.

    `fit.methods.make_settings` fills in the method's defaults, and refuses the options that it cannot honour.
    """

    covariance: str = "correlated"
    law: str = "gaussian"
    noise: str = "fit"
    hold_out: str | Sequence[str] = "none"
    terms: int | None = None
    alpha: float | None = None
    seed: int = 0
    fibres: Fibres = DEFAULT_FIBRES
    fit_angle: bool = False
    bootstrap: int = 0
    optimizer: str = "search"
    epochs: int = 2000
    select: str = "criterion"
    mirror: str = "average"
    method: str = "pointwise"
    beyond: str = "formula"
    forms: str = "paper"
    extra_terms: Sequence[Term] = ()
    equivalents: str = "omit"
    weigh: str = "points"

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            check_choice(f"--{name}", getattr(self, name), choices)
        if self.terms is not None:
            check_integer("--terms", self.terms, 1, len(self.library.terms))
        check_integer("--seed", self.seed, 0)
        check_integer("--epochs", self.epochs, 1)
        if self.bootstrap != 0:
            check_integer("--bootstrap", self.bootstrap, 2, _MOST_REPLICATES)
        if self.alpha is not None and not (is_number(self.alpha) and self.alpha >= 0):
            raise InputError(f"--alpha: expected a number of 0 or more, not {self.alpha!r}.")
        if self.covariance == "unconstrained" and (DISTRIBUTIONS[self.law].positive or self.alpha):
            raise InputError(
                "--covariance unconstrained is the paper's Gaussian class with no bound and no penalty. "
                "For --law lognormal or --alpha, use independent or correlated."
            )
        if self.select == "paper" and self.hold_out == "none":
            raise InputError("--select paper chooses by the dev curves. Name some with --hold-out.")
        if self.select == "paper" and (self.terms is not None or self.alpha is not None):
            raise InputError("--select paper chooses the size, as do --terms and --alpha. Give one of them.")

    @property
    def library(self) -> Library:
        return Library.of(self.fibres, self.fit_angle, self.extra_terms, self.forms)
