"""The CPU time per draw of `Equilibrium` on a user's own solid, against what that user would do without it.

    python benchmarks/own_problems.py block        against FElupe with Pardiso: pip install '.[peers]'
    python benchmarks/own_problems.py mixed        against DOLFINx's NonlinearProblem with MUMPS

Each baseline is Newton's method from the last draw, to the same residual. Times include the first solve, at
the mean weights, and leave out meshing and compiling. Run it on a quiet machine.
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import solids
from dolfinx import fem
from dolfinx.fem.petsc import NonlinearProblem
from threadpoolctl import threadpool_limits

from fem_material import Equilibrium
from fem_material.arrays import Array
from fem_material.solver.newton import TOLERANCE

type Solve = Callable[[Array], Array]
"""From weights to the displacement of each node, in an order that all ways share."""


def ours(solid: solids.Solid) -> Solve:
    equilibrium, read = Equilibrium(solid.residual, solid.u, solid.material, solid.bcs), _reader(solid.u)

    def solve(weights: Array) -> Array:
        equilibrium.solve(weights)
        return read()

    return solve


def snes(solid: solids.Solid, tolerance: float) -> Solve:
    options = {"snes_atol": tolerance, "snes_rtol": 0, "snes_stol": 0, "snes_linesearch_type": "none"}
    options |= {"snes_error_if_not_converged": True, "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
    problem = NonlinearProblem(
        solid.residual,
        solid.u,
        bcs=solid.bcs,
        petsc_options_prefix="baseline_",
        petsc_options={**options, "ksp_type": "preonly"},
    )
    read = _reader(solid.u)

    def solve(weights: Array) -> Array:
        solid.material.set_weights(weights)
        problem.solve()
        return read()

    return solve


def _reader(u: Any) -> Callable[[], Array]:
    mixed = u.ufl_element().is_mixed
    space, dofs = u.function_space.sub(0).collapse() if mixed else (u.function_space, range(u.x.array.size))
    ordered = np.reshape(dofs, (-1, 3))[solids.node_order(space.tabulate_dof_coordinates())]
    return lambda: u.x.array[ordered]


def timed(solve: Solve, draws: Array, count: int) -> tuple[float, Array]:
    """Seconds a draw. The first solve is spread over `count` draws, also where only some are timed."""
    start = time.process_time()
    solve(solids.TISSUE.mean)
    first = time.process_time()
    found = np.array([solve(weights) for weights in draws])
    return (first - start) / count + (time.process_time() - first) / len(draws), found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("problem", choices=["block", "mixed"])
    parser.add_argument("--draws", type=int, default=256)
    parser.add_argument("--baseline-draws", type=int, help="time the baseline on the first few draws only")
    args = parser.parse_args()
    build, draws = getattr(solids, args.problem), solids.TISSUE.sample(args.draws, seed=0)

    solid = build(solids.TISSUE)
    seconds, found = timed(ours(solid), draws, args.draws)
    solid.material.set_weights(draws[-1])
    tolerance = TOLERANCE * np.linalg.norm(fem.assemble_vector(fem.form(solid.residual)).array)  # reactions
    if args.problem == "block":
        from peer import felupe_block

        baseline = felupe_block(tolerance)
    else:
        baseline = snes(build(solids.TISSUE), tolerance)
    theirs, expected = timed(baseline, draws[: args.baseline_draws], args.draws)
    difference = np.abs(found[: len(expected)] - expected).max() / np.abs(expected).max()
    print(
        f"{args.problem}, {solid.u.x.array.size:,} unknowns: {1000 * seconds:.1f} ms a draw against "
        f"{1000 * theirs:.0f} ms, or {theirs / seconds:.1f} times as fast. "
        f"Displacements differ by {difference:.1e} of the largest."
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
