"""Operations on covariance matrices, which may be singular."""

import numpy as np

from fem_material.arrays import Array


def std_and_correlation(covariance: Array) -> tuple[Array, Array]:
    """The standard deviations (n,) and correlations (n, n). A constant is correlated with nothing."""
    std = np.sqrt(np.diag(covariance))
    products = np.outer(std, std)
    correlation = np.divide(covariance, products, out=np.eye(len(std)), where=products > 0)
    np.fill_diagonal(correlation, 1.0)
    return std, ((correlation + correlation.T) / 2).clip(-1, 1)


def symmetric_root(matrix: Array) -> Array:
    """The symmetric square root of a positive semi-definite matrix (n, n).

    Unlike a Cholesky factor, it exists for a singular matrix. It is also unique, so a seed gives the same
    draws whichever eigenvectors LAPACK chooses.
    """
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.where(values > 1e-14 * values.max(initial=0), values, 0.0))) @ vectors.T
