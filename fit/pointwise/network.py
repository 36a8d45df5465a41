"""The Gaussian constitutive network in PyTorch, for a whole batch of candidate models at once.

One small model leaves PyTorch waiting on its own overhead, so the search trains many side by side. Every
tensor's first axis runs over the candidates, which have the same number of terms.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import torch
from torch import Tensor

from fem_material.arrays import Array
from fem_material.distributions.base import DISTRIBUTIONS
from fem_material.distributions.covariance import std_and_correlation
from fem_material.mechanics import CauchyGreen, EnergyFunction, Invariant
from fem_material.mechanics.functions import ExponentialSeries
from fem_material.mechanics.invariants import OrientedInvariant
from fem_material.mechanics.kinematics import COMPLEX_STEP
from fem_material.model import GaussianCANN
from fit.library import MOST_DISPERSION
from fit.pointwise.candidate import STEEPEST, Candidate
from fit.pointwise.problem import TrainingProblem

_VARIANCE_FLOOR = 1e-11  # relative to the squared stress scale, so that no unit enters the fit
_GROWTH = 0.6  # the share of a term's steepening, on a logarithmic scale, that its weight makes up for


@dataclass(frozen=True)
class NetworkParameters:
    """The candidates' parameters in the data's unit."""

    mean: Tensor  # (candidates, terms)
    covariance: Tensor  # (candidates, terms, terms)
    exponent: Tensor  # (candidates, terms)
    noise_std: Tensor  # (candidates,)
    pair_angle: Tensor  # (candidates,), in radians
    dispersion: Tensor | None  # (candidates, terms), if the library has any

    @property
    def correlation(self) -> Tensor:
        std = (self.covariance.diagonal(dim1=1, dim2=2) + (1e-6 * self.mean) ** 2 + 1e-100).sqrt()
        return self.covariance / (std[:, :, None] * std[:, None, :])


@dataclass(frozen=True)
class _Neurons:
    """All uses of one function in the batch: an entry for each direction of each term of each candidate."""

    function: EnergyFunction
    turning: Invariant | None  # that of the pair whose angle is fitted, which cannot be cached
    slot: Tensor  # into (candidates · terms)
    owner: Tensor
    place: Tensor  # the invariant's index in the library, or ±1 for the two directions of that pair


class Network:
    def __init__(self, problem: TrainingProblem, terms: Sequence[Sequence[int]]) -> None:
        self._problem = problem
        self._terms = np.array(terms)
        self._count, self._size = self._terms.shape
        reach, typical = problem.term_scales[:, self._terms]
        functions = [term.function for term in problem.library.terms]
        widening, growth = np.transpose(list(map(_steepening, functions)))[:, self._terms]
        self._reach, self._growth = torch.from_numpy(reach / widening), torch.from_numpy(growth)
        self._unit_weight = torch.from_numpy(problem.stress_scale / typical)
        self._steepest = torch.from_numpy(STEEPEST * np.isin(self._terms, list(problem.library.limit_forms)))
        self._lower = torch.tril_indices(self._size, self._size)

        library = problem.library
        self._families = len(library.dispersed_families)
        if self._families:
            families = np.array(list(map(library.dispersed_family, range(len(functions)))))[self._terms]
            self._family = torch.from_numpy((families[..., None] == np.arange(self._families)).astype(float))
            self._isotropic_reach = torch.from_numpy(problem.isotropic_reach[self._terms])
            self._power = torch.tensor([function.power for function in functions])[self._terms]

        entries: dict[tuple[EnergyFunction, Invariant | None], list[tuple[int, int, int]]] = {}
        for index in np.unique(self._terms):
            term, fitted = library.terms[index], library.has_fitted_angle(index)
            places = (1, -1) if fitted else map(library.invariants.index, term.oriented_invariants)
            slots = np.flatnonzero(self._terms == index).tolist()
            entries.setdefault((term.function, term.argument if fitted else None), []).extend(
                (slot, slot // self._size, place) for place in places for slot in slots
            )
        self._neurons = [
            _Neurons(*kind, *torch.from_numpy(np.array(rows).T.copy())) for kind, rows in entries.items()
        ]

    def parameters(self, vectors: Tensor) -> NetworkParameters:
        """Squares and sines keep the parameters within their bounds, and reach them at finite values."""
        problem, size = self._problem, self._size
        amplitude, steepness, spread = vectors[:, : 3 * size].view(-1, 3, size).unbind(1)
        argument = self._steepest * torch.sin(steepness / math.sqrt(STEEPEST)) ** 2
        # A steeper term gets a smaller weight, so that the two parameters do not work against each other.
        unit_weight = self._unit_weight * torch.exp(-self._growth * argument)
        reach, dispersion, shared = self._reach, None, 3 * size + 2 + self._families
        if self._families:  # likewise, a dispersed fibre is strained less, and gets larger parameters
            by_family = MOST_DISPERSION * torch.sin(vectors[:, 3 * size + 2 : shared]) ** 2
            dispersion = (self._family * by_family[:, None]).sum(dim=2)
            strained = 1 + dispersion * (self._isotropic_reach - 3)
            reach, unit_weight = reach * strained**self._power, unit_weight / strained**2
        mean = amplitude**2 * unit_weight

        correlation = torch.eye(size, dtype=vectors.dtype)
        if problem.covariance == "correlated":
            root = vectors.new_zeros(self._count, size, size)
            root[:, self._lower[0], self._lower[1]] = vectors[:, shared:]
            root = root / root.norm(dim=2, keepdim=True)
            correlation = root @ root.mT
        fraction = torch.sin(spread) * (problem.covariance != "none")
        relative = fraction[:, :, None] * correlation * fraction[:, None, :]
        if DISTRIBUTIONS[problem.law].positive:
            relative = torch.expm1(math.log(2) * relative)  # 1 on the diagonal at most, as for the Gaussian
        # Without the bound, the spread is not tied to the mean. The stress scale is ample room for it.
        scale = 2 * unit_weight if problem.covariance == "unconstrained" else mean
        noise_std = problem.stress_scale * torch.exp(vectors[:, 3 * size]) * problem.fit_noise
        covariance = scale[:, :, None] * relative * scale[:, None, :]
        exponent, pair_angle = argument / reach, vectors[:, 3 * size + 1]
        return NetworkParameters(mean, covariance, exponent, noise_std, pair_angle, dispersion)

    def basis(self, parameters: NetworkParameters, strains: Tensor, *, energy: bool = False) -> Tensor:
        """Each term's stress, or energy, per unit weight: (candidates, terms, rows).

        `strains` is `TrainingProblem.strains`, with a leading axis where each candidate has its own.
        """
        exponent = parameters.exponent.reshape(-1, 1)
        basis = strains.new_zeros(self._count * self._size, strains.shape[-1])
        for neurons in self._neurons:
            if neurons.turning:
                parts = strains[..., -6:, :] if strains.ndim == 3 else strains[neurons.owner, :, -6:]
                C = torch.complex(parts.select(-3, 0), COMPLEX_STEP * parts.select(-3, 1)).unbind(-2)
                angle = torch.rad2deg(neurons.place * parameters.pair_angle[neurons.owner])[:, None]
                invariant = OrientedInvariant(neurons.turning, angle)
                x, rate = invariant.excess_and_rate(CauchyGreen(*C), 0.0, torch)
            elif strains.ndim == 3:
                x, rate = strains.index_select(1, neurons.place)
            else:
                x, rate = strains[neurons.owner, :, neurons.place].unbind(1)
            if parameters.dispersion is not None:
                first = strains[:, :1] if strains.ndim == 3 else strains[neurons.owner, :, 0].movedim(1, 0)
                kappa = parameters.dispersion.reshape(-1, 1)[neurons.slot]
                x, rate = kappa * first[0] + (1 - 3 * kappa) * x, kappa * first[1] + (1 - 3 * kappa) * rate
            function, b = neurons.function, exponent[neurons.slot]
            values = function.energy(x, b, torch) if energy else function.slope(x, b, torch) * rate
            basis.index_add_(0, neurons.slot, values)
        return basis.view(self._count, self._size, -1)

    def stress(self, parameters: NetworkParameters, strains: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and variance of the stress without measurement noise, each (candidates, rows)."""
        basis = self.basis(parameters, strains)
        mean = (parameters.mean[:, None, :] @ basis)[:, 0]
        return mean, ((parameters.covariance @ basis) * basis).sum(dim=1)

    def nll(
        self,
        parameters: NetworkParameters,
        strains: Tensor,
        pooled: Tensor,
        averaged: Tensor,
        scales: Tensor | float = 1.0,
    ) -> Tensor:
        """Each candidate's mean negative log likelihood, less a constant. The rest are those of `Points`."""
        weight, data_mean, data_variance = pooled.unbind(-2)
        mean, variance = self.stress(parameters, strains)
        scale = self._problem.stress_scale**2
        noise = (parameters.noise_std[:, None] * scales) ** 2 + _VARIANCE_FLOOR * scale
        variance = variance / averaged + noise
        misfit = (data_variance + (data_mean - mean) ** 2) / variance
        return (weight * (torch.log(variance / scale) + misfit)).sum(dim=1) / 2

    def penalty(self, parameters: NetworkParameters, end_strains: Tensor) -> Tensor:
        """The paper's L0.5 penalty at α = 1, on the scale of the mean NLL."""
        factors = torch.from_numpy(self._problem.test_ends[1])
        energies = self.basis(parameters, end_strains, energy=True) @ factors
        return torch.sqrt(parameters.mean * energies + 1e-16).sum(dim=1)  # the root's slope stays finite at 0


@cache
def _steepening(function: EnergyFunction) -> tuple[float, float]:
    """Its largest argument over an exponential's, and the rate at which its weight falls with the latter."""
    if isinstance(function, ExponentialSeries) or not function.limit_form:
        return 1.0, _GROWTH
    flat, steep = (function.slope(np.ones(()), b, np) for b in (0.0, function.largest_argument))
    return function.largest_argument / STEEPEST, _GROWTH * math.log(steep / flat) / STEEPEST


def evaluate(problem: TrainingProblem, candidates: Sequence[Candidate]) -> tuple[Network, NetworkParameters]:
    network = Network(problem, [candidate.terms for candidate in candidates])
    return network, network.parameters(torch.from_numpy(np.array([each.vector() for each in candidates])))


def rescaled(candidate: Candidate, before: TrainingProblem, after: TrainingProblem) -> Candidate:
    """The same model for other data, whose scales give its parameters another meaning."""
    wanted = evaluate(before, [candidate])[1]

    def shortfall(name: str, trial: Candidate) -> Array:
        ratio = getattr(wanted, name) / getattr(evaluate(after, [trial])[1], name)
        return ratio[0].nan_to_num(1.0).numpy()

    arguments = np.minimum(candidate.arguments * shortfall("exponent", candidate), STEEPEST)
    candidate = replace(candidate, steepness=math.sqrt(STEEPEST) * np.arcsin(np.sqrt(arguments / STEEPEST)))
    return replace(
        candidate,
        amplitude=candidate.amplitude * np.sqrt(shortfall("mean", candidate)),
        log_noise=candidate.log_noise - math.log(after.stress_scale / before.stress_scale),
    )


def export(problem: TrainingProblem, candidates: Sequence[Candidate]) -> list[GaussianCANN]:
    """Candidates of one size as ordinary models."""
    values, library = evaluate(problem, candidates)[1], problem.library
    models = []
    for number, candidate in enumerate(candidates):
        angle = math.degrees(values.pair_angle[number])
        exponents = values.exponent[number].tolist()
        dispersions = (np.sin(candidate.dispersion) ** 2 * MOST_DISPERSION).tolist()
        terms = [
            library.term(*each, angle, dispersions) for each in zip(candidate.terms, exponents, strict=True)
        ]
        # A pair that has collapsed into one direction counts twice.
        directions = [len(library.terms[at].directions) for at in candidate.terms]
        copies = np.divide(directions, [len(term.directions) for term in terms])
        std, correlation = std_and_correlation(values.covariance[number].numpy())
        moments = (copies * values.mean[number].numpy(), copies * std, correlation)
        noise_std = float(values.noise_std[number])
        models.append(
            GaussianCANN(terms, *moments, stress_unit=problem.unit, law=problem.law, noise_std=noise_std)
        )
    return models
