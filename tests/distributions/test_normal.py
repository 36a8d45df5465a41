import numpy as np
import pytest

from fem_material import GaussianCANN, InputError, Notice, Term


def distribution(law, *moments):
    return GaussianCANN([Term("I1", "linear")] * 3, *moments, law=law).distribution


def correlation(a, b, c):
    return np.array([[1, a, b], [a, 1, c], [b, c, 1.0]])


@pytest.mark.parametrize("law", ["gaussian", "lognormal"])
def test_the_stated_moments_are_those_of_the_weights_themselves(law):
    given = distribution(law, [2e3, 5, 0.01], [1.6e3, 2, 0.01], correlation(0.6, -0.3, 0.1))
    nodes, shares = np.polynomial.hermite_e.hermegauss(24)  # Gauss-Hermite quadrature in three dimensions
    weights = given.from_normal(np.stack(np.meshgrid(nodes, nodes, nodes), axis=-1).reshape(-1, 3))
    shares = np.einsum("i,j,k", shares, shares, shares).ravel() / shares.sum() ** 3
    np.testing.assert_allclose(shares @ weights, given.mean, rtol=1e-12)
    np.testing.assert_allclose(np.cov(weights.T, aweights=shares, ddof=0), given.covariance, rtol=1e-11)


def test_a_matrix_that_rounding_made_indefinite_is_repaired_with_a_notice():
    rounded = correlation(0.707, 0.708, 0.0)  # singular at 0.7071 for both
    assert np.linalg.eigvalsh(rounded)[0] < -1e-4
    with pytest.warns(Notice, match="slightly indefinite"):
        repaired = distribution("gaussian", [1, 1, 1], [1, 1, 1], rounded).correlation
    assert np.linalg.eigvalsh(repaired)[0] > -1e-14
    np.testing.assert_allclose(repaired, rounded, atol=1e-3)
    np.testing.assert_allclose(np.diag(repaired), 1)


@pytest.mark.filterwarnings("error")
def test_a_singular_matrix_is_taken_as_it_is():
    singular = correlation(0.6, 0.8, 0.0)
    np.testing.assert_array_equal(
        distribution("gaussian", [1, 1, 1], [1, 1, 1], singular).correlation, singular
    )


@pytest.mark.parametrize(
    ("law", "mean", "matrix", "message"),
    [
        ("gaussian", [1, 1, 1], correlation(0.9, 0.9, -0.9), "more than rounding explains"),
        # Two log-normal weights with std = mean cannot be correlated below -1/2.
        ("lognormal", [1, 1, 1], correlation(-0.6, 0, 0), "of jointly log-normal weights"),
        ("lognormal", [0.5, 0.5, 1], correlation(-0.6, 0, 0), "too negative"),
        ("lognormal", [1, 0, 1], np.eye(3), r"terms\[1\].std"),
    ],
)
def test_moments_that_no_such_law_has_are_refused(law, mean, matrix, message):
    with pytest.raises(InputError, match=message):
        distribution(law, mean, [1, 1, 1], matrix)
