"""The Gaussian constitutive network in PyTorch, for a whole batch of candidate models at once.

One small model leaves PyTorch waiting on its own overhead, so the search trains many side by side. Every
tensor's first axis runs over the candidates, which have the same number of terms.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from fem_material.arrays import Array
from fem_material.model import GaussianCANN
from fem_material.model.terms import FORMS
from fit.data.points import combination
from fit.network.candidate import STEEPEST, Candidate
from fit.network.task import Task

_VARIANCE_FLOOR = 1e-11  # relative to the squared stress scale, so that no unit enters the fit


@dataclass(frozen=True)
class Parameters:
    """The candidates' parameters in the data's unit."""

    mean: Tensor  # (candidates, terms)
    covariance: Tensor  # (candidates, terms, terms)
    exponent: Tensor  # (candidates, terms)
    noise_std: Tensor  # (candidates,)
    pair_angle: Tensor  # (candidates,), in radians

    @property
    def correlation(self) -> Tensor:
        std = (self.covariance.diagonal(dim1=1, dim2=2) + (1e-6 * self.mean) ** 2 + 1e-100).sqrt()
        return self.covariance / (std[:, :, None] * std[:, None, :])


@dataclass(frozen=True)
class _Neurons:
    """All uses of one form in the batch: an entry for each direction of each term of each candidate."""

    form: str
    slot: Tensor  # into (candidates · terms)
    owner: Tensor
    combination: Tensor  # (entries, 5)
    turn: Tensor  # ±1 for the directions of a pair whose angle is fitted, else 0


class Network:
    def __init__(self, task: Task, terms: Sequence[Sequence[int]]) -> None:
        self._task = task
        self._terms = np.array(terms)
        self._count, self._size = self._terms.shape
        reach, typical = task.term_scales[:, self._terms]
        self._reach = torch.from_numpy(reach)
        self._unit_weight = torch.from_numpy(task.stress_scale / typical)
        self._steepest = torch.from_numpy(STEEPEST * np.isin(self._terms, list(task.library.twins)))
        self._lower = torch.tril_indices(self._size, self._size)

        entries: dict[str, list[Array]] = {}
        for index in np.unique(self._terms):
            term, slots = task.library.terms[index], np.flatnonzero(self._terms == index)
            for number, direction in enumerate(term.directions):
                turn = (1 - 2 * number) * task.library.turns(index)
                constants = np.tile([turn, *combination(term, direction)], (len(slots), 1))
                entries.setdefault(term.form, []).append(np.column_stack([slots, constants]))
        tables = {form: torch.from_numpy(np.vstack(rows)) for form, rows in entries.items()}
        self._neurons = [
            _Neurons(form, table[:, 0].long(), table[:, 0].long() // self._size, table[:, 2:], table[:, 1])
            for form, table in tables.items()
        ]

    def parameters(self, vectors: Tensor) -> Parameters:
        """Squares and sines keep the parameters within their bounds, and reach them at finite values."""
        task, size = self._task, self._size
        amplitude, steepness, spread = vectors[:, : 3 * size].view(-1, 3, size).unbind(1)
        argument = self._steepest * torch.sin(steepness / math.sqrt(STEEPEST)) ** 2
        # A steeper term gets a smaller weight, so that the two parameters do not work against each other.
        unit_weight = self._unit_weight * torch.exp(-0.6 * argument)
        mean = amplitude**2 * unit_weight

        correlation = torch.eye(size, dtype=vectors.dtype)
        if task.covariance == "correlated":
            root = vectors.new_zeros(self._count, size, size)
            root[:, self._lower[0], self._lower[1]] = vectors[:, 3 * size + 2 :]
            root = root / root.norm(dim=2, keepdim=True)
            correlation = root @ root.mT
        fraction = torch.sin(spread) * (task.covariance != "none")
        relative = fraction[:, :, None] * correlation * fraction[:, None, :]
        if task.law == "lognormal":
            relative = torch.expm1(math.log(2) * relative)  # 1 on the diagonal at most, as for the Gaussian
        # Without the bound, the spread is not tied to the mean. The stress scale is ample room for it.
        scale = 2 * unit_weight if task.covariance == "unconstrained" else mean
        noise_std = task.stress_scale * torch.exp(vectors[:, 3 * size]) * task.fit_noise
        covariance = scale[:, :, None] * relative * scale[:, None, :]
        return Parameters(mean, covariance, argument / self._reach, noise_std, vectors[:, 3 * size + 1])

    def basis(self, parameters: Parameters, strains: Tensor, *, energy: bool = False) -> Tensor:
        """Each term's stress, or energy, per unit weight: (candidates, terms, rows).

        `strains` is `States.strains`, with a leading axis where each candidate has its own.
        """
        exponent = parameters.exponent.reshape(-1, 1)
        basis = strains.new_zeros(self._count * self._size, strains.shape[-1])
        for neurons in self._neurons:
            mix = self._combination(neurons, parameters.pair_angle)
            if strains.ndim == 3:
                x, rate = mix @ strains[0], mix @ strains[1]
            else:
                x, rate = (mix[:, None, None, :] @ strains[neurons.owner])[:, :, 0].unbind(1)
            form, b = FORMS[neurons.form], exponent[neurons.slot]
            basis.index_add_(
                0, neurons.slot, form.energy(x, b, torch) if energy else form.slope(x, b, torch) * rate
            )
        return basis.view(self._count, self._size, -1)

    def _combination(self, neurons: _Neurons, pair_angle: Tensor) -> Tensor:
        if not self._task.library.fit_angle:
            return neurons.combination
        angle = neurons.turn * pair_angle[neurons.owner]
        turned = torch.stack([0 * angle, 0 * angle, angle.cos() ** 2, angle.sin() ** 2, (2 * angle).sin()], 1)
        return torch.where(neurons.turn[:, None] != 0, turned, neurons.combination)

    def stress(self, parameters: Parameters, strains: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and variance of the stress without measurement noise, each (candidates, rows)."""
        basis = self.basis(parameters, strains)
        mean = (parameters.mean[:, None, :] @ basis)[:, 0]
        return mean, ((parameters.covariance @ basis) * basis).sum(dim=1)

    def nll(self, parameters: Parameters, strains: Tensor, pooled: Tensor, averaged: Tensor) -> Tensor:
        """Each candidate's mean negative log likelihood, less a constant. `pooled` is `Points.pooled`."""
        weight, data_mean, data_variance = pooled.unbind(-2)
        mean, variance = self.stress(parameters, strains)
        scale = self._task.stress_scale**2
        variance = variance / averaged + (parameters.noise_std[:, None] ** 2 + _VARIANCE_FLOOR * scale)
        misfit = (data_variance + (data_mean - mean) ** 2) / variance
        return (weight * (torch.log(variance / scale) + misfit)).sum(dim=1) / 2

    def penalty(self, parameters: Parameters, end_strains: Tensor) -> Tensor:
        """The paper's L0.5 penalty at α = 1, on the scale of the mean NLL."""
        energies = self.basis(parameters, end_strains, energy=True) @ torch.from_numpy(
            self._task.test_ends[1]
        )
        return torch.sqrt(parameters.mean * energies + 1e-16).sum(dim=1)  # the root's slope stays finite at 0


def evaluate(task: Task, candidates: Sequence[Candidate]) -> tuple[Network, Parameters]:
    network = Network(task, [candidate.terms for candidate in candidates])
    return network, network.parameters(torch.from_numpy(np.array([each.vector() for each in candidates])))


def rescaled(candidate: Candidate, before: Task, after: Task) -> Candidate:
    """The same model for other data, whose scales give its parameters another meaning."""
    reach, typical = (after.term_scales / np.maximum(before.term_scales, 1e-300))[:, list(candidate.terms)]
    bends = np.isin(candidate.terms, list(after.library.twins))
    arguments = np.minimum(candidate.arguments * np.where(bends, reach, 1.0), STEEPEST)
    scale = after.stress_scale / before.stress_scale
    return replace(
        candidate,
        amplitude=candidate.amplitude
        * np.sqrt(typical / scale * np.exp(0.6 * (arguments - candidate.arguments))),
        steepness=math.sqrt(STEEPEST) * np.arcsin(np.sqrt(arguments / STEEPEST)),
        log_noise=candidate.log_noise - math.log(scale),
    )


def export(task: Task, candidates: Sequence[Candidate]) -> list[GaussianCANN]:
    """Candidates of one size as ordinary models."""
    values = evaluate(task, candidates)[1]
    models = []
    for number, candidate in enumerate(candidates):
        angle = math.degrees(values.pair_angle[number])
        exponents = values.exponent[number].tolist()
        terms = [task.library.term(*each, angle) for each in zip(candidate.terms, exponents, strict=True)]
        covariance = values.covariance[number].numpy()
        std = np.sqrt(np.diag(covariance))
        products = np.outer(std, std)
        correlation = np.divide(covariance, products, out=np.eye(len(std)), where=products > 0).clip(-1, 1)
        np.fill_diagonal(correlation, 1.0)
        moments = (values.mean[number].numpy(), std, correlation)
        noise_std = float(values.noise_std[number])
        models.append(GaussianCANN(terms, *moments, stress_unit=task.unit, law=task.law, noise_std=noise_std))
    return models
