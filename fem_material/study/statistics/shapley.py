"""Shapley effects: shares of an output's variance that stay meaningful when the inputs are correlated.

An input's effect is what it adds to Var E[y | x_S] for a set S of others, on average over the orders in which
the inputs could be learnt (Owen 2014). The conditional mean is found by regression on a large sample, so the
inputs' distribution can be anything: truncated, singular or a mixture.
"""

import functools
import itertools
import math
from collections.abc import Callable

import numpy as np

from fem_material.arrays import Array
from fem_material.study.statistics.polynomials import Basis, least_squares

_MOST_FUNCTIONS = 350
_MOST_FOR_ALL_SETS = 10
_ORDERS = 64


def shapley_effects(scores: Array, values: Array) -> Array:
    """From (points, inputs) normal scores and (points, outputs) values, the shares (inputs, outputs).

    Each output's shares add up to the part of its variance that the regression resolves, near 1.
    """
    inputs = scores.shape[1]
    mixed = max(d for d in range(1, 6) if d == 1 or Basis.size(inputs, 5, d) <= _MOST_FUNCTIONS)
    basis = Basis.of_degree(inputs, 5, mixed)
    gram, moments = basis.normal_equations(scores, (values - values.mean(axis=0)) / values.std(axis=0))

    @functools.cache
    def explained(known: frozenset[int]) -> Array:
        unknown = [index for index in range(inputs) if index not in known]
        used = ~basis.powers[:, unknown].any(axis=1)
        coefficients = least_squares(gram[np.ix_(used, used)], moments[used])
        return (coefficients * moments[used]).sum(axis=0) / len(values)

    return np.maximum(shapley_values(inputs, explained), 0)  # the regressions are nested, but for round-off


def shapley_values(players: int, value: Callable[[frozenset[int]], Array]) -> Array:
    """Each player's mean marginal contribution to the `value` of a set, of shape (players, ...)."""
    shares = np.zeros((players, *np.shape(value(frozenset()))))
    for index, before, weight in _steps(players):
        shares[index] += weight * (value(before | {index}) - value(before))
    return shares


def _steps(inputs: int) -> list[tuple[int, frozenset[int], float]]:
    """Each input, a set that can be known before it, and the probability of that."""
    if inputs <= _MOST_FOR_ALL_SETS:
        return [
            (index, frozenset(before), 1 / (inputs * math.comb(inputs - 1, size)))
            for index in range(inputs)
            for size in range(inputs)
            for before in itertools.combinations(set(range(inputs)) - {index}, size)
        ]
    # Too many sets: sample the orders, each with its reverse, which cancels most of the error.
    rng = np.random.default_rng(0)
    orders = [rng.permutation(inputs).tolist() for _ in range(_ORDERS)]
    orders += [order[::-1] for order in orders]
    return [
        (index, frozenset(order[:place]), 1 / len(orders))
        for order in orders
        for place, index in enumerate(order)
    ]
