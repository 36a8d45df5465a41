"""Studies under mpiexec. Each is then opened in this process, which solves whatever is missing."""

import contextlib
import os
import signal
from collections import Counter
from pathlib import Path

from mpi4py import MPI

import pytest

from fem_material import InputError
from fem_material.study.ranks.work_queue import WorkQueue
from fem_material.study.store import locks

pytestmark = pytest.mark.usefixtures("no_report")

ENDLESS = {"samples": 100_000, "pause": 0.01}

# Rank 0 stays in one C call that keeps the GIL, as a factorisation does, until rank 1 has taken a number.
AHEAD = """
import ctypes, pathlib, sys, time
from mpi4py import MPI
from fem_material.study.ranks.work_queue import WorkQueue

taken, held = pathlib.Path(sys.argv[1]), pathlib.Path(sys.argv[1] + ".held")
with WorkQueue(MPI.COMM_WORLD.Dup(), 100, 2, several_nodes=True) as queue:
    if MPI.COMM_WORLD.rank == 0:
        deadline = time.monotonic() + 60
        while queue._counter < 2 and time.monotonic() < deadline:
            time.sleep(0.01)
        queue._guard.acquire(), queue._guard.release()  # the answer is on its way
        wait = f"touch {held}; for i in $(seq 600); do test -e {taken} && exit; sleep 0.1; done; false"
        assert ctypes.PyDLL(None).system(wait.encode()) == 0
    else:
        assert queue.take() == 0
        while not held.exists():
            time.sleep(0.01)
        assert queue.take() == 1
        taken.touch()
"""

# Rank 0 takes no lock, as if it had died, and tries for the one that every release takes first.
OUTLIVING = """
import contextlib, fcntl, pathlib, sys
from mpi4py import MPI
from fem_material import GaussianCANN, Outputs, Study
from fem_material.study import runner
from fem_material.study.store import folder

out, rank = pathlib.Path(sys.argv[1]), MPI.COMM_WORLD.rank
if rank == 0:
    (out / "draws").mkdir(parents=True)
    folder.owning = runner.writing = lambda _: contextlib.nullcontext()
    runner.write_result_files = lambda *_: None

class Probe:
    def __init__(self, comm, model):
        self.calls = 0

    def solve(self, weights):
        self.calls += 1
        if self.calls == 2:  # the first is at the mean weights
            if rank == 0:
                with (out / "draws" / "lock").open("ab") as file:
                    try:
                        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    except BlockingIOError:
                        print("locked by rank 1 alone")
            MPI.COMM_WORLD.Barrier()
        return Outputs({"first": weights[0]})

Study(Probe, GaussianCANN.load("prolene")).run(4, out, progress=False, beyond_draws=0)
"""


def calls(out):
    """The rank and the number of BLAS threads in each call of `solve`."""
    return [tuple(map(int, line.split())) for line in Path(f"{out}.calls").read_text().splitlines()]


@pytest.fixture
def resume(toy, check_exact, stored_lines, monkeypatch):
    """Finish a study with a few more draws, and see that none was solved twice or counted twice."""

    def finish(out):
        monkeypatch.setattr(locks, "_PATIENCE_SECONDS", 100)  # a loaded machine buries its dead slowly
        stored = [line["draw"] for line in stored_lines(out)]
        size, solves = max(stored) + 4, []
        study = toy.study(problem={"before_solve": lambda: solves.append(1)})
        result = study.run(size, out, progress=False)
        assert len(solves) - 1 == result.solved_now == size - len(stored)  # one is at the mean weights
        assert sorted(line["draw"] for line in stored_lines(out)) == list(range(size))
        check_exact(result)
        return result

    return finish


@pytest.mark.slow
def test_draws_and_results_do_not_depend_on_the_ranks(toy, launch_toy, resume, tmp_path):
    out = tmp_path / "study"
    for ranks, per_solve, samples in ((4, 1, 16), (4, 2, 28)):
        launch_toy(out, ranks, samples=samples, ranks_per_solve=per_solve).finish()
    mixed = resume(out)
    alone = toy.study().run(31, progress=False)
    assert (mixed.weights == alone.weights).all()
    assert mixed.outputs["force"].estimates == alone.outputs["force"].estimates
    # Each group solves once at the mean weights, and both ranks of a pair take part in its draws.
    assert len(calls(out)) == (4 + 16) + 2 * (2 + 12)
    assert {threads for _, threads in calls(out)} == {1}


@pytest.mark.parametrize(("stalled", "apart"), [(0, "0"), (1, "0"), (0, "1")])
@pytest.mark.slow
def test_a_slow_draw_holds_up_no_other_rank(launch_toy, tmp_path, stalled, apart):
    env = {"MPIR_CVAR_NOLOCAL": apart}  # with 1, MPICH treats every rank as a node of its own
    launch_toy(tmp_path / "study", 2, env, samples=20, fault=f"stall {stalled}").finish()
    assert Counter(rank for rank, _ in calls(tmp_path / "study")) == {stalled: 1 + 1, 1 - stalled: 1 + 19}


@pytest.mark.slow
def test_another_node_has_its_next_number_while_rank_0_holds_the_interpreter(launch, tmp_path):
    (tmp_path / "ahead.py").write_text(AHEAD)
    launch(tmp_path / "ahead.py", tmp_path / "taken", ranks=2).finish()


def test_a_thousand_consumers_get_each_number_once_with_few_requests_and_end_together(monkeypatch):
    count, counter, requests = 200_000, WorkQueue(MPI.COMM_SELF, 0, 1, False), []
    consumers = [WorkQueue(MPI.COMM_SELF, count, 1000, False) for _ in range(1000)]
    for consumer in consumers:
        monkeypatch.setattr(consumer, "_add", lambda size: requests.append(size) or counter._add(size))
    rounds = [[consumer.take() for consumer in consumers] for _ in range(201)]  # 200 would be perfect
    assert sorted(index for taken in rounds for index in taken if index < count) == list(range(count))
    assert len(requests) < count / 10


@pytest.mark.slow
def test_a_second_writer_is_refused_and_a_killed_study_resumes(
    toy, launch_toy, resume, stored_lines, tmp_path
):
    out = tmp_path / "study"
    job = launch_toy(out, 2, **ENDLESS)
    job.wait_until(lambda: len(list(out.glob("draws/*.log"))) == 2 and len(stored_lines(out)) > 20)
    with pytest.raises(InputError, match="Another study is writing"):
        toy.study().run(8, out)

    for pid in set(Path(f"{out}.pids").read_text().split()):
        with contextlib.suppress(ProcessLookupError):  # mpiexec may be quicker with the second
            os.kill(int(pid), signal.SIGKILL)
    job.finish(None)
    assert len(calls(out)) - 2 - len(stored_lines(out)) <= 2  # only the draws in hand are lost
    resume(out)


@pytest.mark.slow
def test_a_rank_that_outlives_rank_0_keeps_other_studies_out(launch, tmp_path):
    (tmp_path / "outliving.py").write_text(OUTLIVING)
    job = launch(tmp_path / "outliving.py", tmp_path / "study", ranks=2)
    assert job.finish().count("locked by rank 1 alone") == 1


@pytest.mark.parametrize(
    ("number", "ranks"), [(signal.SIGINT, 1), (signal.SIGINT, 2), (signal.SIGTERM, 2), (signal.SIGUSR1, 2)]
)
@pytest.mark.slow
def test_a_signal_stops_the_study_after_the_draws_in_hand(
    launch_toy, resume, stored_lines, tmp_path, number, ranks
):
    out = tmp_path / "study"
    job = launch_toy(out, ranks, **ENDLESS)
    job.wait_until(lambda: len(stored_lines(out)) > 5)
    job.process.send_signal(number)
    assert "Traceback" not in job.finish(None)
    assert len(calls(out)) - ranks == len(stored_lines(out))
    resume(out)


@pytest.mark.slow
def test_ctrl_c_while_one_rank_builds_does_not_hang(launch_toy, tmp_path):
    out, cache = tmp_path / "study", tmp_path / "cache"
    job = launch_toy(out, 2, {"XDG_CACHE_HOME": str(cache)}, samples=8, fault="endless build")
    job.wait_until(Path(f"{out}.calls").exists)
    job.process.send_signal(signal.SIGINT)
    assert "Traceback" not in job.finish(None)


@pytest.mark.slow
def test_a_full_disk_on_one_rank_ends_the_job_and_loses_nothing(launch_toy, resume, tmp_path):
    output = launch_toy(tmp_path / "study", 2, fault="full disk", **ENDLESS).finish(2)
    assert "Cannot write to" in output and "The same command goes on" in output and "Traceback" not in output
    resume(tmp_path / "study")


@pytest.mark.parametrize(("fault", "per_solve"), [("raise", 1), ("raise in a group", 2)])
@pytest.mark.slow
def test_an_exception_on_one_rank_ends_the_job_with_its_message(
    launch_toy, resume, tmp_path, fault, per_solve
):
    job = launch_toy(tmp_path / "study", 2, fault=fault, ranks_per_solve=per_solve, **ENDLESS)
    assert "ZeroDivisionError: the user's own bug" in job.finish(1)
    resume(tmp_path / "study")


@pytest.mark.slow
def test_a_scalar_that_differs_between_the_ranks_of_a_solve_is_refused(launch_toy, tmp_path):
    output = launch_toy(tmp_path / "study", 2, samples=8, fault="no allreduce", ranks_per_solve=2).finish(2)
    assert "'force' is 0.0 on rank 0 of a solve and 1.0 on rank 1" in output
