"""Training the network by the evidence lower bound (ELBO), with variational expectation-maximisation.

A specimen has the latent variable z and the log-weights x, and its stresses y depend on x alone:

    ELBO = Σ over specimens of E_q[log p(y | x) + log p(x | z) + log p(z) - log q(x, z)]

q(z) is a table over the quadrature's nodes. q(x | z) is Laplace's approximation, about whose mode the stress
is linearised. Both are found for each specimen in turn with the network, so no encoder and no sampling is
needed. See Neal and Hinton, "A view of the EM algorithm that justifies incremental, sparse, and other
variants" (1998).
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from fem_material.arrays import Array, Indices
from fit.hierarchical.scatter import WIDEST, widening
from fit.latent.clustering import MOST_CLASSES, class_penalty, cluster, principal_components
from fit.latent.network import LatentNetwork
from fit.latent.regression import LEAST_ERROR, Regression
from fit.pointwise.bfgs import minimise

_ITERATIONS = 40
_TOLERANCE = 2e-3  # of the ELBO, for each specimen
_PRIOR_COUNT = 0.1  # specimens in each interval, which keeps the network continuous


@dataclass(frozen=True, eq=False)
class Posterior:
    """q of each specimen at each node of the quadrature, and the ELBO less a constant."""

    probability: Tensor  # (specimens, nodes)
    mode: Tensor  # (specimens, nodes, terms)
    covariance: Tensor  # (specimens, nodes, terms, terms)
    elbo: float

    @classmethod
    def of(cls, network: LatentNetwork, likelihood: Tensor, mode: Tensor, steps: int) -> "Posterior":
        """By damped Gauss-Newton `steps` from `mode`. `likelihood` is that of `Regression`."""
        nodes, prior, _ = network.quadrature()
        centre, root = network(nodes)
        precision = torch.cholesky_inverse(root)
        gram, moment = likelihood[:, None, :-1, :-1], likelihood[:, None, :-1, -1]
        for step in range(steps + 1):
            weights = mode.exp()
            curvature = weights[..., None] * gram * weights[..., None, :]
            slope = curvature.sum(dim=-1) - weights * moment
            restoring = (precision * (mode - centre)[..., None, :]).sum(dim=-1)
            if step < steps:
                hessian = curvature + precision + torch.diag_embed(slope.relu())
                change = torch.linalg.solve(hessian, slope + restoring)
                mode = mode - change / change.abs().amax(dim=-1, keepdim=True).clamp(min=1)
        factor = torch.linalg.cholesky(curvature + precision)
        squares = (slope - weights * moment + restoring * (mode - centre)).sum(dim=-1)
        squares = squares + likelihood[:, None, -1, -1]
        joint = prior.log() - squares / 2 - _log_determinant(factor) - _log_determinant(root)
        return cls(
            joint.softmax(dim=1), mode, torch.cholesky_inverse(factor), float(joint.logsumexp(1).sum())
        )


@dataclass(frozen=True, eq=False)
class LatentFit:
    """A trained network, with the posterior of the specimens in `regression`."""

    regression: Regression
    network: LatentNetwork
    posterior: Posterior

    @classmethod
    def best(cls, regression: Regression, rng: np.random.Generator) -> "LatentFit":
        """With the number of classes whose ELBO less `class_penalty` is highest."""
        components, fits = principal_components(regression), list[LatentFit]()
        for count in range(1, MOST_CLASSES + 1):
            if found := cluster(components, count, rng):
                fits.append(cls.trained(regression, components, found[0]))
            best = min(fits, key=lambda fit: fit.criterion)
            if count >= len(best.sizes) + 2:
                break
        return best

    @classmethod
    def trained(cls, regression: Regression, components: Array, labels: Indices) -> "LatentFit":
        """From a first class for each specimen, `labels`, and their `principal_components`."""
        members = [labels == label for label in range(labels.max() + 1)]
        own = regression.positive_weights
        centres = torch.from_numpy(np.log([own[each].mean(axis=0) for each in members]))
        # Each class's covariance has a prior worth one specimen: as wide as its stresses scatter, and half
        # shared between the weights. It decides whatever the tests do not show.
        scatter = np.array([components[each].var(axis=0).sum() for each in members]) + LEAST_ERROR
        prior = torch.from_numpy(scatter[:, None, None] * _half_shared(own.shape[1]))
        lengths = torch.full((2 * len(members) - 1,), 0.05 / len(members), dtype=torch.float64)
        lengths[::2] = torch.from_numpy(np.mean(members, axis=1))
        network = LatentNetwork(lengths / lengths.sum(), centres, torch.linalg.cholesky(prior))

        likelihood = torch.from_numpy(regression.likelihood())
        start = network(network.quadrature()[0])[0].expand(len(labels), -1, -1)
        posterior = Posterior.of(network, likelihood, start, steps=10)
        for _ in range(_ITERATIONS):
            network, before = _maximise(network, posterior, prior), posterior.elbo
            posterior = Posterior.of(network, likelihood, posterior.mode, steps=2)
            if abs(posterior.elbo - before) < _TOLERANCE * len(labels):
                break
        return cls(regression, network, posterior)

    @property
    def membership(self) -> Array:
        """Each specimen's part in each class, (specimens, classes)."""
        return (self.posterior.probability @ self.network.hidden(self.network.quadrature()[0])).numpy()

    @property
    def sizes(self) -> Array:
        """The number of specimens in each class."""
        return self.membership.sum(axis=0)

    @property
    def criterion(self) -> float:
        """The negative ELBO plus the penalty of the classes, for each specimen."""
        specimens, _, terms = self.posterior.mode.shape
        return (len(self.sizes) * class_penalty(specimens, terms) - self.posterior.elbo) / specimens

    def discrepancy(self) -> Array:
        """The relative variance by which each class's specimens miss their own fits, noise apart."""
        regression, data = self.regression, self.regression.data
        weights = (self.posterior.probability[..., None] * self.posterior.mode.exp()).sum(dim=1).numpy()
        errors = regression.errors(weights)
        missed = np.vecdot(data.share, errors**2 - data.noise / regression.scale**2)
        fitted = np.vecdot(data.share, (data.piola / regression.scale - errors) ** 2)
        return np.log1p((missed @ self.membership).clip(0) / (fitted @ self.membership + 1e-100))

    def predictive(self) -> LatentNetwork:
        """The network for a new specimen.

        Each class gains its `discrepancy`, and is widened to Student's 90% prediction interval for its size.
        No log-weight scatters by more than `WIDEST`.
        """
        network, count = self.network, self.sizes.clip(3)
        factor = widening(count) * count / (count - 1)  # the fitted variance is that of maximum likelihood
        discrepancy = self.discrepancy()[:, None, None] * _half_shared(network.centres.shape[1])
        covariance = factor[:, None, None] * ((network.roots @ network.roots.mT).numpy() + discrepancy)
        roots = torch.from_numpy(np.linalg.cholesky(covariance))
        roots *= (WIDEST / roots.norm(dim=2, keepdim=True)).clamp(max=1)
        return LatentNetwork(network.lengths, network.centres, roots)


def _maximise(network: LatentNetwork, posterior: Posterior, prior: Tensor) -> LatentNetwork:
    """The network after a few steps up the ELBO at this posterior. The lengths have a closed form."""
    nodes, _, interval = network.quadrature()
    counts = posterior.probability.sum(dim=0) + 1e-12
    shares = (posterior.probability / counts)[..., None]
    mean = (shares * posterior.mode).sum(dim=0)
    deviation = posterior.mode - mean
    spread = posterior.covariance + deviation[..., None] * deviation[..., None, :]
    scatter = (shares[..., None] * spread).sum(dim=0)
    classes, terms = network.centres.shape
    # Steps are measured in each class's standard errors, in which the ELBO curves alike in all directions.
    errors = (counts.sum() / (counts @ network.hidden(nodes) + 1)).sqrt()[:, None, None]

    def moved(position: Tensor) -> LatentNetwork:
        shift, change = (errors * position.view(classes, terms, terms + 1)).split([1, terms], dim=2)
        factor = change.tril(-1) + torch.diag_embed((change.diagonal(dim1=1, dim2=2) / 2**0.5).exp())
        centres = network.centres + (network.roots @ shift)[..., 0]
        return LatentNetwork(network.lengths, centres, network.roots @ factor)

    def loss(position: Array) -> tuple[Array, Array]:
        values = torch.from_numpy(position).requires_grad_()
        trial = moved(values)
        centre, root = trial(nodes)
        offset = (mean - centre)[..., None]
        total = counts @ _cross_entropy(scatter + offset * offset.mT, root)
        total = (total + _cross_entropy(prior, trial.roots).sum()) / counts.sum()
        return total.detach().numpy()[None], torch.autograd.grad(total, values)[0].numpy()

    start = np.zeros((1, classes * terms * (terms + 1)))
    best = moved(torch.from_numpy(minimise(lambda _: loss, start, iterations=4, tolerance=0)[0]))
    lengths = torch.bincount(interval, counts) + _PRIOR_COUNT
    return LatentNetwork(lengths / lengths.sum(), best.centres, best.roots)


def _cross_entropy(second_moment: Tensor, root: Tensor) -> Tensor:
    """-E log N(x; 0, root rootᵀ) less a constant, where x has this second moment."""
    return torch.cholesky_solve(second_moment, root).diagonal(dim1=1, dim2=2).sum(1) / 2 + _log_determinant(
        root
    )


def _log_determinant(triangular: Tensor) -> Tensor:
    return triangular.diagonal(dim1=-2, dim2=-1).log().sum(dim=-1)


def _half_shared(terms: int) -> Array:
    return (np.eye(terms) + 1) / 2
