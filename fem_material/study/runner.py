"""The course of a study on its ranks: start up, solve what is missing, and gather the result.

Rank 0 keeps the folder and does the statistics, and solves draws like every other rank in between.
"""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fem_material.arrays import Array
from fem_material.errors import InputError, notify
from fem_material.protocol import EXTRAPOLATION, SolveError
from fem_material.study import analysis
from fem_material.study.analysis import StudyResult
from fem_material.study.checks import PairedSolves, share_out, store_of, variants_of
from fem_material.study.plan import Plan
from fem_material.study.progress import announce, hint_after, progress_bar
from fem_material.study.ranks.parallel import (
    Interrupted,
    abrupt_interrupts,
    collected_notices,
    deferred_signals,
    limited_threads,
    ranks_on_this_node,
    together,
)
from fem_material.study.ranks.work_queue import WorkQueue
from fem_material.study.rare.sampler import ImportanceSampler, RareEstimates
from fem_material.study.report.result_files import check_columns, load_report, write_result_files
from fem_material.study.result import Check
from fem_material.study.statistics.states import SURVEYED_DRAWS
from fem_material.study.store.auxiliary import Batch
from fem_material.study.store.folder import Folder, Stored, is_paired, log_name
from fem_material.study.store.grid import write_vtu
from fem_material.study.store.journal import DrawRecord, JournalWriter
from fem_material.study.store.layout import Layout
from fem_material.study.store.locks import writing
from fem_material.study.worker import Worker, check_same_mesh

_RESUME = "The same command goes on from the draws that are stored."
_FIRST_BUILD = "Building the problem and solving it at the mean weights"
_SLOW_BUILD_SECONDS = 120.0
_SLOW_BUILD = (
    "Some ranks are still building the problem, and the others wait. If `build` uses MPI.COMM_WORLD "
    "and not the communicator that it is given, they will wait for ever."
)


def run(plan: Plan, comm: MPI.Intracomm | None, out: Path | None) -> StudyResult:
    try:
        with ExitStack() as stack:
            return _Run(plan, comm, out, stack).study(out)
    except MemoryError as error:
        raise MemoryError(
            f"A solve ran out of memory ({str(error).rstrip('.') or 'no detail'}). That is no failure of the "
            "draw, and nothing is stored for it. Give each rank more memory, or raise --ranks-per-solve."
            + (f" {_RESUME}" if out else "")
        ) from error


def solve_one(plan: Plan, comm: MPI.Intracomm | None, number: int, out: Path | None) -> dict[str, float]:
    with ExitStack() as stack:
        return _Run(plan, comm, out, stack).one_draw(number, out)


class _Run:
    def __init__(self, plan: Plan, comm: MPI.Intracomm | None, out: Path | None, stack: ExitStack) -> None:
        comm = MPI.COMM_WORLD if comm is None else comm
        if comm.size % plan.ranks_per_solve:
            raise InputError(
                f"{comm.size} ranks cannot be split into groups of {plan.ranks_per_solve}. "
                "Start a multiple of --ranks-per-solve with mpiexec -n."
            )
        stack.enter_context(abrupt_interrupts(comm))
        if out and (paired := comm.bcast(is_paired(out) if comm.rank == 0 else None)) is not None:
            plan = replace(plan, design=replace(plan.design, paired=paired))
        self.plan, self.stack = plan, stack
        self.group_number, self.groups = (each // plan.ranks_per_solve for each in (comm.rank, comm.size))
        self.world, self.counter_comm = comm.Dup(), comm.Dup()
        group, problem_comm = (comm.Split(self.group_number, comm.rank) for _ in range(2))
        for made in (self.world, self.counter_comm, group, problem_comm):
            stack.callback(made.Free)

        self.is_root, self.is_leader = self.world.rank == 0, group.rank == 0
        self.shows_progress = self.is_root and plan.progress
        self.node_size = ranks_on_this_node(self.world)
        self.problem_comm = problem_comm
        self.worker = Worker(group, problem_comm, plan.build, plan.design)
        stack.callback(self.worker.close)
        self.folder: Folder
        self.log, self.is_kept = "", bool(out)
        self.stored: Stored  # on rank 0 only
        self.shown: list[str] = []
        self.pictures: Any = None  # that part of the report, if rank 0 had the time to draw it early
        stack.callback(self._show_notices)
        self.notices = stack.enter_context(collected_notices())

    def study(self, out: Path | None) -> StudyResult:
        self.folder = Folder(out or self._on_root(self._scratch_folder), self.plan.identity())
        run_number = self._on_root(self._open_folder)
        if analysis.provenance_of(self.plan).synthetic:
            notify("The model rests on synthetic data, so these results describe no real material.")
        if self.plan.design.has_own_sampler:
            notify(
                "The model's own sample method draws the weights. The mean weights are still `model.mean`, "
                "negative weights are not assessed, and the variance is not split by source."
            )
        self._start_up()
        self.worker.layout = self._on_root(self._adopt)
        self.log = log_name(run_number, self.group_number)
        with ExitStack() as locks:
            with together(self.world):
                if self.is_leader:
                    locks.enter_context(writing(self.folder.path / "draws"))
            solved_now = self._draws()
            tails = self._rare() if self.plan.rare else None
            analysed = cache(partial(self._analyse, solved_now, out, tails))
            checks = self._checks(meanwhile=lambda: self._draw_pictures(analysed()))
        self._gather_notices()
        return self._on_root(lambda: self._conclude(analysed(), checks))

    def _draw_pictures(self, result: StudyResult) -> None:
        if result.folder:
            self.pictures = load_report().pictures(self.plan, result)

    def _draws(self) -> int:
        """Solve the plain draws that are missing, and say how many those were."""
        solved_now, log = 0, self.folder.path / "draws" / self.log
        with closing(JournalWriter(log, self.worker.layout.field_size)) as journal:
            for size in self._on_root(self._stages):
                batch = self._on_root(self._missing, size)
                if batch.numbers and not solved_now:
                    self._on_root(self._record_run)
                signals = self._solve(batch, journal, plain=True)
                count = self._on_root(self._read)
                solved_now += len(batch.numbers)
                self._check_progress(signals, count, size, "draws")
                if self._on_root(self._is_precise):
                    break
        return solved_now

    def _rare(self) -> RareEstimates:
        outputs, path = list(self.worker.layout.scalars), self.folder.path
        sampler: Any = self.is_root and ImportanceSampler(self.plan, outputs, self.stored.records, path)

        def pending() -> Batch | None:
            with _storing(path):
                return sampler.pending()

        def unsolved(batch: Batch) -> int:
            return len(sampler.store.find(batch.numbers, batch.variables)[1].numbers)

        with closing(JournalWriter(self._on_root(lambda: sampler.store.path) / self.log, 0)) as journal:
            while batch := self._on_root(pending):
                announce("Solving in the tails", self.shows_progress)
                signals = self._solve(batch, journal, plain=False)
                left = self._on_root(unsolved, batch)
                self._check_progress(signals, batch.size - left, batch.size, "further solves")
        return self._on_root(ImportanceSampler.result, sampler)

    def _checks(self, meanwhile: Callable[[], None]) -> dict[str, Check]:
        """Solve the variants. If other groups are enough for that, rank 0 does its work of `meanwhile`."""
        variants, paired = variants_of(self.plan), dict[str, PairedSolves]()

        def prepare() -> dict[str, Batch]:
            for name, (variant, _) in variants.items():
                paired[name] = PairedSolves(self.plan, name, variant, self.stored.records, self.folder.path)
            return {name: batch for name, each in paired.items() if (batch := each.pending()).numbers}

        pending, failures = self._on_root(prepare), dict[str, str]()
        if pending:
            announce(f"Solving a few draws again, to check the {', '.join(pending)}", self.shows_progress)
            guess, mine = self.worker.first_guess, share_out(list(pending), self.group_number, self.groups)
            self.worker.close()  # so that a rank never holds two copies
            with deferred_signals() as signals, together(self.world):
                for name, rows in mine.items():
                    variant, design = variants[name]
                    start = None if name == EXTRAPOLATION else guess  # another material has another path
                    worker = Worker(self.worker.group, self.problem_comm, variant.build, design, start)
                    log = store_of(self.folder.path, name, variant).path / self.log
                    if failure := self._solve_variant(worker, pending[name], rows, log, signals):
                        failures[name] = failure
                if self.is_root and not mine:
                    meanwhile()
            for theirs in self.world.allgather(failures):
                failures = theirs | failures
            solvable = pending.keys() - failures
            size = sum(pending[name].size for name in solvable)
            left = self._on_root(lambda: sum(len(paired[name].pending().numbers) for name in solvable))
            self._check_progress(self.world.allreduce(signals), size - left, size, "further solves")
        found = self._on_root(lambda: {key: each.result(failures.get(key)) for key, each in paired.items()})
        return {name: check for name, check in found.items() if check}

    def _solve_variant(
        self, worker: Worker, batch: Batch, rows: slice, log: Path, signals: list[int]
    ) -> str | None:
        """Solve these rows of the batch. Returns the reason if the variant cannot be solved."""
        try:
            with closing(worker), closing(JournalWriter(log, 0)) as journal:
                for place, draw in enumerate(zip(batch.numbers[rows], batch.variables[rows], strict=True)):
                    if worker.group.allreduce(bool(signals), MPI.LOR):
                        break
                    if not place:
                        worker.solve_at_mean()
                    self._store(journal, *worker.solve(*draw))
                with _storing(self.folder.path):
                    journal.sync()
        except (OSError, MemoryError):
            raise
        except Exception as error:  # a side check must not cost the study its report
            last_line = str(error).strip().rpartition("\n")[2]
            return last_line.partition(". ")[0].rstrip(".") or repr(error)
        return None

    def _check_progress(self, signals: list[int], count: int, size: int, what: str) -> None:
        if signals:
            kept = _RESUME if self.is_kept else "The study had no folder, so they are not kept."
            raise Interrupted(f"Stopped with {count} of {size} {what}. {kept}", signals[0])
        if count != size:
            raise OSError(
                f"Only {count} of the {size} {what} can be read back from {self.folder.path}. "
                "It must be on a file system that all ranks share."
            )

    def one_draw(self, number: int, out: Path | None) -> dict[str, float]:
        plan, worker = self.plan, self.worker
        variables = self._on_root(lambda: plan.design.draws(number + 1)[number])
        if out:
            self._on_root(Folder(out, plan.identity()).check)
        scalars = {}
        with limited_threads(self.node_size), together(self.world):
            if self.group_number == 0:
                worker.solve_at_mean()
                record, fields = worker.solve(number, variables, traced=False)
                if record.failure is not None:
                    raise record.burst or SolveError(record.failure)
                scalars = record.scalars
                if out and worker.reader.grid and fields is not None:
                    shapes, values = worker.layout.fields, worker.layout.split(fields)
                    named = {name: (shapes[name].on_cells, part) for name, part in values.items()}
                    write_vtu(out / f"draw-{number}.vtu", worker.reader.grid, named)
        self._gather_notices()
        return self.world.bcast(scalars)

    def _on_root[T](self, work: Callable[..., T], *arguments: object) -> T:
        """Do something on rank 0 while the others sleep, and give all of them the outcome."""
        with together(self.world):
            outcome = work(*arguments) if self.is_root else None
        return self.world.bcast(outcome)

    def _scratch_folder(self) -> Path:
        # Other nodes cannot see this one's temporary files, but do share the working directory.
        parent = None if self.node_size == self.world.size else Path.cwd()
        path = Path(tempfile.mkdtemp(prefix="gcann-study-", dir=parent))
        self.stack.callback(shutil.rmtree, path, ignore_errors=True)
        return path

    def _start_up(self) -> None:
        """The last group builds first and fills the cache of compiled forms, which the others then read."""
        self.stack.enter_context(limited_threads(self.node_size))
        worker, traces, leads = self.worker, self.plan.traces, self.group_number == self.groups - 1
        announce(_FIRST_BUILD, self.shows_progress)
        with hint_after(_SLOW_BUILD_SECONDS, _SLOW_BUILD, self.is_root and not leads), together(self.world):
            if leads:
                worker.build()
            elif self.is_root:
                self.plan.design.draws(1)  # since the sampler takes as long to load
        with together(self.world):
            worker.solve_at_mean()
            if leads and (states := worker.states()) is not None:
                worker.layout = replace(worker.layout, states=states)
            if leads and traces and (reason := worker.trace_at_mean()):
                notify(f"No curve is traced, because that failed at the mean weights: {reason}.")
        worker.layout = self.world.bcast(worker.layout, root=self.world.size - self.plan.ranks_per_solve)
        self.stack.enter_context(limited_threads(self.node_size))  # the problem may have loaded another BLAS

        grid, first = worker.reader.grid, self.world.bcast(worker.reader.grid)
        with together(self.world):
            check_same_mesh(grid, first)

    def _open_folder(self) -> int:
        self.stack.enter_context(self.folder.opened())
        self._read()
        return self.folder.next_run()

    def _read(self) -> int:
        self.stored = self.folder.read(self.plan.design)
        return len(self.stored.records)

    def _adopt(self) -> Layout:
        layout = self.worker.layout
        analysis.check_names(self.plan, layout)
        check_columns(self.plan, layout)
        with _storing(self.folder.path):
            return self.folder.adopt(layout, self.worker.reader.grid, self.stored.records)

    def _record_run(self) -> None:
        with _storing(self.folder.path):
            self.folder.write_header(
                self.worker.layout, [*self.folder.runs, analysis.record_of_run(self.plan)]
            )

    def _stages(self) -> list[int]:
        reach = self.stored.records[-1].draw + 1 if self.stored.records else 0
        if reach > self.plan.samples and not self.plan.rare:
            notify(
                f"The folder already reaches {reach} draws, so the study has those, not {self.plan.samples}."
            )
        return self.plan.stages(reach)

    def _missing(self, size: int) -> Batch:
        missing = sorted(set(range(size)) - {record.draw for record in self.stored.records})
        return Batch(missing, self.plan.design.draws(size)[missing], size)

    def _is_precise(self) -> bool:
        return not analysis.imprecise(self.plan, self.worker.layout, self.stored.records)

    def _solve(self, batch: Batch, journal: JournalWriter, plain: bool) -> list[int]:
        """Solve draws until none is left or the study is stopped. Returns the signals that any rank got."""
        missing, size, groups = batch.numbers, batch.size, self.groups
        queue = WorkQueue(self.counter_comm, len(missing), groups, self.node_size < self.world.size)
        with (
            deferred_signals() as signals,
            progress_bar(size - len(missing), size, self.shows_progress and bool(missing)) as bar,
        ):
            with together(self.world), queue:
                if self.is_root and self.is_kept and groups > 1:
                    load_report()  # now, while the others solve
                while (index := self._next(queue, bool(signals))) < len(missing):
                    bar.update(size - len(missing) + max(0, index + 1 - groups) - bar.n)
                    number = missing[index]
                    traced, surveyed = (
                        plain and number < first for first in (self.plan.traces, SURVEYED_DRAWS)
                    )
                    self._store(journal, *self.worker.solve(number, batch.variables[index], traced, surveyed))
                with _storing(self.folder.path):
                    journal.sync()
            received = self.world.allreduce(list(signals))
            if not received:
                bar.update(size - bar.n)
        return received

    def _store(self, journal: JournalWriter, record: DrawRecord, fields: Array | None) -> None:
        with together(self.worker.group), _storing(self.folder.path):
            if self.is_leader:
                journal.append(record, fields)

    def _next(self, queue: WorkQueue, signalled: bool) -> int:
        group = self.worker.group
        if group.allreduce(signalled, MPI.LOR) and self.is_leader:
            queue.cancel()
        return group.bcast(queue.take() if self.is_leader else None)

    def _gather_notices(self) -> None:
        everyone = self.world.gather(self.notices) or []
        self.shown = list(dict.fromkeys(text for notices in everyone for text in notices))

    def _show_notices(self) -> None:
        if self.is_root:
            for text in dict.fromkeys([*self.shown, *self.notices]):
                notify(text)

    def _analyse(self, solved_now: int, out: Path | None, tails: RareEstimates | None) -> StudyResult:
        announce("Working out the statistics" + (" and the report" if out else ""), self.shows_progress)
        layout, grid = self.worker.layout, self.worker.reader.grid
        made = analysis.record_of_run(self.plan) | {"earlier_runs": self.folder.runs}
        return analysis.analyse(self.plan, layout, grid, self.stored, solved_now, out, tails, made)

    def _conclude(self, result: StudyResult, checks: dict[str, Check]) -> StudyResult:
        result = analysis.completed(self.plan, result, checks, self.shown)
        if result.folder:
            with _storing(result.folder):
                write_result_files(result.folder, self.plan, result, self.pictures)
        return result


@contextmanager
def _storing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(
            f"Cannot write to {path}: {error.strerror or error}. Make room or mend that. {_RESUME}"
        ) from error
