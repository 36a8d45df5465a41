"""How often the band of a structural output holds a new specimen of a known, synthetic population.

The structure is a thin sphere, and the output its stretch under a pressure. Each repeat tests new specimens
and discovers a model. Its band is then scored against the population itself.
"""

import argparse
import warnings

import numpy as np
import torch
from bands import discover

from fem_material import GaussianCANN, Notice, Term
from fem_material.mechanics.homogeneous import stress_basis
from fem_material.mechanics.modes import BIAXIAL
from fit.library import DEFAULT_FIBRES
from fit.synthetic import synthetic_specimens

TISSUE = GaussianCANN(
    [Term("I1", "linear"), Term("I1", "exp_square", 40.0)],
    mean=[100.0, 300.0],
    std=[25.0, 120.0],
    correlation=[[1.0, 0.3], [0.3, 1.0]],
    law="lognormal",
    noise_std=0.5,
)
STRETCHES = np.linspace(1, 1.4, 401)
AT_MEAN = (1.03, 1.08)  # the pressures are those that take the mean specimen this far


def pressures(model: GaussianCANN, weights: np.ndarray) -> np.ndarray:
    """By Laplace's law, p R/H = 2 P/λ² at each stretch. Any fibres are averaged over both axes."""
    basis = stress_basis(model.terms, BIAXIAL, np.c_[STRETCHES, STRETCHES])
    return weights @ basis.sum(axis=1).T / STRETCHES**2


def inflated(model: GaussianCANN, count: int) -> np.ndarray:
    """The stretch of each draw at each pressure. One that bursts is given the last stretch."""
    loads = np.interp(AT_MEAN, STRETCHES, pressures(TISSUE, TISSUE.mean))
    rising = np.maximum.accumulate(pressures(model, model.sample(count)), axis=1)
    return np.array([np.interp(loads, curve, STRETCHES) for curve in rising])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=200, help="with 4 specimens; more need fewer")
    args = parser.parse_args()
    warnings.simplefilter("ignore", Notice)
    torch.set_num_threads(1)
    truth = inflated(TISSUE, 4096)
    print("| specimens | repeats | held at the low pressure | at the high one |\n|---|---|---|---|")
    for specimens, repeats in ((4, args.repeats), (8, args.repeats // 2), (30, args.repeats // 4)):
        held = []
        for seed in range(repeats):
            tests = synthetic_specimens(TISSUE, specimens, seed=1000 + seed).measurements
            low, high = np.quantile(inflated(discover(tests, DEFAULT_FIBRES), 512), [0.05, 0.95], axis=0)
            held.append(((low <= truth) & (truth <= high)).mean(axis=0))
        figures = zip(np.mean(held, axis=0), np.std(held, axis=0, ddof=1) / np.sqrt(repeats), strict=True)
        cells = " | ".join(f"{mean:.1%} ± {error:.1%}" for mean, error in figures)
        print(f"| {specimens} | {repeats} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
