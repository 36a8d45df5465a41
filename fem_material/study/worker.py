"""One group of ranks with its own copy of the problem, turning draws into records."""

import gc
import math
import time
from dataclasses import replace

from mpi4py import MPI

from fem_material.arrays import Array
from fem_material.errors import InputError
from fem_material.protocol import Build, Problem, SolveError
from fem_material.study.design import Design
from fem_material.study.field_reader import FieldReader
from fem_material.study.ranks.jit import outlasting_claims
from fem_material.study.ranks.parallel import together
from fem_material.study.store.journal import Record
from fem_material.study.store.layout import Layout


class Worker:
    """Every method is collective on `group`. The group's rank 0, its leader, alone gets fields.

    The problem has a communicator of its own, so that its messages can never be mistaken for ours.
    """

    def __init__(self, group: MPI.Comm, problem_comm: MPI.Comm, build: Build, design: Design) -> None:
        self.group = group
        self._build = lambda: build(problem_comm, design.model)
        self._problem_comm, self._design = problem_comm, design
        self._problem: Problem | None = None
        self.layout: Layout
        self.reader: FieldReader

    def build(self) -> None:
        self._problem = outlasting_claims(self.group, self._built)

    def solve_at_mean(self) -> None:
        """Build if that is still to do, solve at the mean weights, and learn from it what the outputs are."""
        weights, inputs = self._design.arguments(self._design.at_mean)

        def attempt() -> None:
            problem, self._problem = self._problem or self._built(), None  # a second try builds anew
            outputs = problem.solve(weights, **inputs)
            layout = Layout.of(outputs)
            _check_agreement(self._problem_comm.allgather(layout.scalars))
            self.reader = FieldReader(self._problem_comm, outputs.fields)
            self.layout, self._problem = replace(layout, fields=self.reader.shapes), problem

        try:
            outlasting_claims(self.group, attempt)
        except SolveError as error:
            raise InputError(
                f"The problem cannot be solved at the mean weights, so no draw was tried: {error}. "
                "Check its loads and supports."
            ) from error

    def trace_at_mean(self) -> str | None:
        """Add the traced curves to the layout, if the problem has any. Returns the reason if that fails."""
        trace = getattr(self._problem, "trace", None)
        weights, inputs = self._design.arguments(self._design.at_mean)
        try:
            if trace:
                self.layout = outlasting_claims(
                    self.group, lambda: self.layout.with_traces(trace(weights, **inputs))
                )
        except SolveError as error:
            return _reason(error)
        return None

    def solve(self, number: int, variables: Array, traced: bool) -> tuple[Record, Array | None]:
        """A draw's record, and its fields as one vector."""
        assert self._problem is not None
        start = time.perf_counter()
        weights, inputs = self._design.arguments(variables)
        try:
            with together(self.group):
                outputs = self._problem.solve(weights, **inputs)
                seconds = time.perf_counter() - start
                scalars, curves = self.layout.read(outputs)
                fields = self.reader.read(outputs.fields)  # now, because a trace overwrites them
                if fields is not None:
                    self.layout.check_fields(fields)
        except SolveError as error:
            return Record(number, variables, time.perf_counter() - start, failure=_reason(error)), None
        except Exception as error:
            error.add_note(f"This happened in draw {number}, with the weights {weights.tolist()}.")
            raise

        record = Record(number, variables, seconds, scalars, curves)
        trace = getattr(self._problem, "trace", None)
        if traced and trace and self.layout.traces:
            weights, inputs = self._design.arguments(variables)
            try:
                with together(self.group):
                    curves = curves | self.layout.read_traces(trace(weights, **inputs))
                record = replace(record, curves=curves)
            except SolveError as error:
                record = replace(record, trace_failure=_reason(error))
        return record, fields

    def close(self) -> None:
        """Destroying PETSc objects is collective, so it cannot be left to each rank's garbage collector."""
        self._problem = None
        if self.group.size > 1:
            gc.collect()

    def _built(self) -> Problem:
        problem = self._build()
        if not callable(getattr(problem, "solve", None)):
            raise InputError(
                f"build must return an object with a method solve, not {type(problem).__name__}."
            )
        return problem


def _check_agreement(by_rank: list[dict[str, float]]) -> None:
    for name, value in by_rank[0].items():
        for rank, scalars in enumerate(by_rank):
            if not math.isclose(scalars.get(name, math.nan), value, rel_tol=1e-9, abs_tol=1e-14):
                raise InputError(
                    f"The scalar {name!r} is {value} on rank 0 of a solve and {scalars.get(name)} on rank "
                    f"{rank}. Combine the ranks' parts in `solve`, as with comm.allreduce."
                )


def _reason(error: SolveError) -> str:
    return " ".join(str(error).split()) or "the solver gave no reason"
