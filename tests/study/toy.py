"""A problem whose every output is a closed form, on a real mesh, with faults to order.

As a script it runs a study: `toy.py OUT JSON`, where JSON holds `samples`, `ranks_per_solve` and faults.
"""

import functools
import json
import os
import resource
import sys
import time
from pathlib import Path

from mpi4py import MPI

import numpy as np
from dolfinx import fem, mesh
from threadpoolctl import threadpool_info

from fem_material import Curve, GaussianCANN, Outputs, SolveError, Study, Uniform
from fem_material.console import command
from fem_material.study import runner
from fem_material.study.ranks import parallel

MODEL = GaussianCANN.load(Path(__file__).parents[1] / "fixtures" / "prolene-four-term.json")
X = np.array([0.0, 0.5, 2.0])


def relative(weights):
    return np.asarray(weights) / MODEL.mean


def displacement(r, load, points):
    return load * np.stack([r[0] * points[0], r[1] ** 2 * points[0] * points[1]])


def tension(r, points):
    return r[2] * (1 + points[1])


class Toy:
    def __init__(self, comm, model, *, cells=3, gain=1.0, fails_above=np.inf, before_solve=lambda: None):
        self.comm, self.gain, self.fails_above, self.before_solve = comm, gain, fails_above, before_solve
        self.mesh = mesh.create_unit_square(comm, cells, cells)
        self.u = fem.Function(fem.functionspace(self.mesh, ("Lagrange", 2, (2,))))
        self.tension = fem.Function(fem.functionspace(self.mesh, ("DG", 0)))

    def solve(self, weights, load):
        self.before_solve()
        r = relative(weights)
        if r[0] > self.fails_above:
            raise SolveError("too stiff")
        self.u.interpolate(lambda x: displacement(r, load, x))
        self.tension.interpolate(lambda x: tension(r, x))
        return Outputs(
            {"force": self.gain * load * r.sum(), "first": r[0]},
            {"line": Curve(X, r[1] * X)},
            {"displacement": self.u, "tension": self.tension},
        )

    def trace(self, weights, load):
        self.u.x.array[:] = np.nan  # as a trace's further solves would spoil it
        return {"parabola": Curve(X, load * X**2)}


def study(build=Toy, model=MODEL, *, problem=None, **options):
    options = {"name": "toy", "inputs": {"load": Uniform(1, 2)}} | options
    return Study(functools.partial(build, **problem or {}), model, **options)


@command
def main(out, samples, ranks_per_solve=1, fault=None, pause=0.0):
    rank, calls = MPI.COMM_WORLD.rank, Path(f"{out}.calls")
    count = 0
    with Path(f"{out}.pids").open("a") as stream:
        stream.write(f"{os.getpid()}\n")
    parallel.GRACE_SECONDS = 1.0 if fault == "raise in a group" else 100.0
    runner.write_result_files = lambda *_: None  # whoever resumes the study writes them

    def before_solve():
        nonlocal count, calls
        count += 1
        with calls.open("a") as stream:
            stream.write(f"{rank} {max(pool['num_threads'] for pool in threadpool_info())}\n")
        time.sleep(pause)
        if count == 6 and fault == "full disk" and rank == 1:
            resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))  # a write falls short, and the next fails
            calls = Path(os.devnull)
        if count == 6 and fault in ("raise", "raise in a group") and rank == 1:
            raise ZeroDivisionError("the user's own bug")
        # Hold the draw in hand until the other rank has taken all the rest.
        while count == 2 and fault == f"stall {rank}" and len(calls.read_text().splitlines()) < samples + 2:
            time.sleep(0.01)
        while count == 2 and fault == f"stall {1 - rank}" and calls.read_text().count(f"{1 - rank} ") < 2:
            time.sleep(0.01)

    class Faulty(Toy):
        def __init__(self, *arguments):
            super().__init__(*arguments, before_solve=before_solve)
            if fault == "endless build":
                calls.write_text("building\n")
                while True:
                    time.sleep(0.01)

        def solve(self, weights, load):
            outputs = super().solve(weights, load)
            return Outputs({"force": float(rank)}) if fault == "no allreduce" else outputs

    result = study(Faulty, ranks_per_solve=ranks_per_solve).run(samples, out, progress=False)
    assert len(set(MPI.COMM_WORLD.allgather(str(result)))) == 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], **json.loads(sys.argv[2])))
