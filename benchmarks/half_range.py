"""Whether Prolene, fitted to half of its tested strain, foresees a repair's tack force. Needs GCANN_DATA_DIR.

It also gives the band at the end of the equibiaxial test.
"""

import argparse
import time
import warnings

from mpi4py import MPI

import numpy as np
from bands import cut, discover
from populations import load

from fem_material import GaussianCANN, Notice
from fem_material.problems import load_case

REPAIR = {"defect.size": "60 mm", "implant.size": "160 mm"}
QUANTILES = (0.05, 0.5, 0.95)


def tack_forces(model: GaussianCANN, draws: int) -> np.ndarray:
    problem = load_case("abdominal-repair", REPAIR).build(MPI.COMM_SELF, model)
    problem.solve(model.mean)
    start = time.process_time()
    forces = [problem.solve(weights).scalars["max_tack_force_N"] for weights in model.sample(draws)]
    print(f"  {len(model.terms)} terms, {(time.process_time() - start) / draws:.3f} s a draw")
    return np.quantile(forces, QUANTILES).round(2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=128)
    draws = parser.parse_args().draws
    warnings.simplefilter("ignore", Notice)
    tests, fibres = load("prolene")
    whole, half = discover(tests, fibres), discover([cut(test, 0.5) for test in tests], fibres)
    stresses = [whole.specimen(weights).biaxial_stress(1.1, 1.1)[0] for weights in whole.sample(2048)]
    print(
        "Pxx and Pyy at an equibiaxial stretch of 1.1, 95% of draws:",
        np.quantile(stresses, 0.95, axis=0).round(),
    )
    print("Largest tack force in N, at 5%, 50% and 95% of draws")
    for name, model in {"whole range": whole, "half of it": half}.items():
        print(f"  {name}: {tack_forces(model, draws)}")


if __name__ == "__main__":
    main()
