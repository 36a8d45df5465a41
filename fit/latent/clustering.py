"""A first division of the specimens into classes, from which the training starts."""

import math

import numpy as np
from scipy.special import logsumexp

from fem_material.arrays import Array, Indices
from fit.latent.regression import Regression

SMALLEST_CLASS = 4  # specimens
MOST_CLASSES = 8

_STARTS, _STEPS = 24, 20
_MOST_STRESSES = 400


def class_penalty(specimens: int, dimension: int) -> float:
    """What a class must gain in log likelihood, by Hannan and Quinn's criterion. It is at least Akaike's."""
    return (2 + dimension * (dimension + 3) / 2) * max(math.log(math.log(specimens)), 1)


def principal_components(regression: Regression) -> Array:
    """Of the specimens' fitted stresses on a logarithmic scale, (specimens, components).

    Every specimen is put through the tests of all, so those with different tests can be compared. The squared
    distance of two is the mean square of their relative difference. The first component rises with stiffness.
    """
    data, weights = regression.data, regression.positive_weights
    basis = regression.basis[data.share > 0]
    basis = basis[np.argsort(np.arange(len(basis)) * 0.618034 % 1)[:_MOST_STRESSES]]
    levels = np.arcsinh(weights @ basis.T / np.quantile(data.toe, 0.1))
    levels -= levels.mean(axis=0)
    axes = np.linalg.svd(levels, full_matrices=False).Vh[: weights.shape[1]]
    return levels @ axes.T * np.copysign(1, axes.sum(axis=1)) / math.sqrt(len(basis))


def cluster(components: Array, count: int, rng: np.random.Generator) -> tuple[Indices, float] | None:
    """Each specimen's class under the best Gaussian mixture of `count`, and that mixture's log likelihood.

    It is found by expectation-maximisation from many starts. The classes are in the order of their first
    component. None if every start leaves a class too small.
    """
    specimens, size = components.shape
    ridge = (1e-4 * components[:, 0].var() + 1e-6) * np.eye(size)
    # Classes may differ in a direction of little variance, so half of the starts see all directions alike.
    whitened = components / np.sqrt(components.var(axis=0) + ridge[0, 0])
    starts = [_nearest_seed(each, count, rng) for each in (components, whitened) * (_STARTS // 2)]
    membership = np.eye(count)[starts].mT  # (starts, classes, specimens)
    for _ in range(_STEPS):
        sizes = membership.sum(axis=2, keepdims=True) + 1e-9
        centres = membership @ components / sizes
        deviation = components - centres[:, :, None]
        scatter = deviation.mT @ (deviation * membership[..., None])
        # One further specimen with the pooled covariance keeps a small class from collapsing.
        covariance = (scatter + scatter.sum(axis=1, keepdims=True) / specimens) / (
            sizes[..., None] + 1
        ) + ridge
        distance = np.vecdot(deviation @ np.linalg.inv(covariance), deviation)
        joint = np.log(sizes / specimens) - (distance + np.linalg.slogdet(covariance)[1][..., None]) / 2
        marginal = logsumexp(joint, axis=1, keepdims=True)
        membership = np.exp(joint - marginal)
    labels, scores = membership.argmax(axis=1), marginal.sum(axis=(1, 2))
    for start in np.argsort(-scores):
        if np.bincount(labels[start], minlength=count).min() >= min(SMALLEST_CLASS, specimens):
            return centres[start, :, 0].argsort().argsort()[labels[start]], float(scores[start])
    return None


def best_clustering(components: Array, rng: np.random.Generator) -> Indices:
    """Each specimen's class, with the number of classes chosen by `class_penalty`."""
    best, best_score = np.zeros(len(components), int), -math.inf
    for count in range(1, MOST_CLASSES + 1):
        if count > best.max() + 3 or not (found := cluster(components, count, rng)):
            break
        if (score := found[1] - count * class_penalty(*components.shape)) > best_score:
            best, best_score = found[0], score
    return best


def _nearest_seed(points: Array, count: int, rng: np.random.Generator) -> Indices:
    """The nearest of `count` seeds, drawn as in Arthur and Vassilvitskii's k-means++."""
    distances, odds = [], np.ones(len(points))
    for _ in range(count):
        distances.append(((points - rng.choice(points, p=odds / odds.sum())) ** 2).sum(axis=1))
        odds = np.min(distances, axis=0) + 1e-100
    return np.argmin(distances, axis=0)
