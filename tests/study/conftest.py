import contextlib
import importlib.util
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from fem_material.runtime import mpiexec
from fem_material.study.report import study_page

PATIENCE = 280  # seconds: only a hang takes this long, even on a loaded machine


@pytest.fixture(scope="session")
def toy():
    spec = importlib.util.spec_from_file_location("toy", Path(__file__).with_name("toy.py"))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def no_report(monkeypatch):
    """Drawing the page takes longer than all the rest of a small study."""
    monkeypatch.setattr(study_page, "write_report", lambda *_: None)


@pytest.fixture(scope="session")
def check_exact(toy):
    """Compare all of a result of the toy problem with its closed forms, draw by draw."""

    def check(result):
        good = np.setdiff1d(np.arange(result.requested), [failure.draw for failure in result.failures])
        r, load = toy.relative(result.weights[good]), result.inputs["load"][good]
        assert len(np.unique(load)) == len(good)
        np.testing.assert_allclose(result.outputs["force"].values[good], load * r.sum(axis=1), rtol=1e-13)
        np.testing.assert_allclose(result.curves["line"].y, np.outer(r[:, 1], toy.X), rtol=1e-13)
        points = result.grid.points
        fields = {
            "displacement": [toy.displacement(*draw, points.T).T for draw in zip(r, load, strict=True)],
            "tension": [toy.tension(each, points[result.grid.cells].mean(axis=1).T)[:, None] for each in r],
        }
        for name, values in fields.items():
            np.testing.assert_allclose(result.fields[name].mean, np.mean(values, axis=0), atol=1e-12)
            np.testing.assert_allclose(result.fields[name].std, np.std(values, axis=0, ddof=1), atol=1e-12)

    return check


class Job:
    """A process, or several under mpiexec, with standard output and error in one file."""

    def __init__(self, arguments, ranks, env, log, program):
        launcher = mpiexec(ranks) if ranks > 1 else []
        inherited = {name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"}
        inherited["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self._log = log
        with log.open("w") as stream:
            self.process = subprocess.Popen(
                [*launcher, program, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=stream,
                stderr=stream,
                env=inherited | {"OMPI_MCA_rmaps_base_oversubscribe": "1"} | env,
                # A shell starts background jobs with SIGINT ignored, and they pass that on.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    @property
    def output(self):
        return self._log.read_text()

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert self.process.poll() is None and time.monotonic() < deadline, self.output
            time.sleep(0.01)

    def finish(self, status=0):
        """Wait for the end, and give the output. A status of None stands for any but 0."""
        found = self.process.wait(PATIENCE)
        assert found != 0 if status is None else found == status, f"status {found}:\n{self.output}"
        return self.output


@pytest.fixture
def launch(tmp_path):
    jobs = []

    def start(*arguments, ranks=1, env=None, program=sys.executable):
        jobs.append(Job(arguments, ranks, env or {}, tmp_path / f"job-{len(jobs)}.txt", program))
        return jobs[-1]

    yield start
    for job in jobs:
        with contextlib.suppress(ProcessLookupError):
            job.process.kill()  # the ranks die with their launcher
        job.process.wait()


@pytest.fixture
def launch_toy(launch, toy):
    def start(out, ranks=1, env=None, **options):
        return launch(toy.__file__, out, json.dumps(options), ranks=ranks, env=env)

    return start


@pytest.fixture(scope="session")
def stored_lines():
    """The whole lines of a folder's logs, read without the package."""

    def read(folder):
        lines = (line for log in folder.glob("draws/*.log") for line in log.read_bytes().splitlines(True))
        return [json.loads(line[9:]) for line in lines if line.endswith(b"\n")]

    return read
