"""Draws that burst, that spoil the solver, or that lack memory."""

import json

import numpy as np
import pytest
from scipy import stats

from fem_material import Burst, GaussianCANN, InputError, Notice, Outputs, SolveError, Study, Term
from fem_material.study import command

pytestmark = pytest.mark.usefixtures("no_report")

RUBBER = GaussianCANN([Term("I1", "linear")], mean=[200.0], std=[40.0], law="lognormal")
SIGMA = np.sqrt(np.log1p(0.2**2))
WEIGHT = stats.lognorm(SIGMA, scale=200 * np.exp(-(SIGMA**2) / 2))


def balloon(pressure):
    """It holds a pressure of up to its modulus over 25."""

    class Balloon:
        def __init__(self, comm, model):
            pass

        def solve(self, weights):
            if (strength := weights[0] / 25) < pressure:
                raise Burst(strength, strength + 0.01, "kPa")
            return Outputs({"apex": 20 * pressure / strength, "tear_probability": 0.1})

    return Study(Balloon, RUBBER, limits={"apex": 30}, name="balloon")


@pytest.mark.parametrize("pressure", [7, 8.5])
def test_bursts_count_as_past_the_limit_and_leave_the_mean_unbounded(tmp_path, pressure):
    balloon(pressure).run(64, tmp_path, progress=False)
    result = balloon(pressure).run(256, tmp_path, progress=False)
    apex, share, weak = (
        result.outputs["apex"],
        WEIGHT.cdf(25 * pressure),
        result.weights[:, 0] < 25 * pressure,
    )
    assert [burst.held for burst in result.bursts] == list(result.weights[weak, 0] / 25)
    assert apex.exceedance == result.burst and apex.exceedance.with_failed is None
    assert apex.exceedance.interval[0] < share < apex.exceedance.interval[1]
    assert result.outputs["tear_probability"].mean == pytest.approx(share + 0.1 * (1 - share), abs=0.02)
    assert apex.estimates["mean"].interval[1] is apex.estimates["mean"].with_failed[1] is None
    assert apex.quantiles[0.05].value == pytest.approx(500 * pressure / WEIGHT.ppf(0.95), rel=0.02)
    assert apex.quantiles[0.95].value is None
    assert (apex.at_mean_weights is None) == (pressure > 8)

    first = next(line for line in str(result).splitlines() if "above 30" in line)
    assert f"or of bursting, is {weak.mean():.0%}" in first
    stored = json.loads((tmp_path / "summary.json").read_text())["failures"][0]
    assert stored["burst"] == vars(result.bursts[0]) and stored["reason"].startswith("bursts between")


def test_a_study_in_which_every_draw_bursts_says_so():
    assert "bursting is above 83%" in str(balloon(40).run(16, progress=False))


@pytest.mark.parametrize("error", [SolveError("diverged"), Burst(0.5, 0.6)])
def test_a_failed_draw_does_not_fail_those_that_follow(toy, check_exact, error):
    class Newton(toy.Toy):
        last = 1.5

        def solve(self, weights, load):
            """It converges from within 0.8 of its last load, and never above 1.9."""
            start, self.last = self.last, np.nan
            if not (abs(load - start) < 0.8 and load < 1.9):
                raise error
            self.last = load
            return super().solve(weights, load)

    with pytest.warns(Notice, match="built anew"):
        result = toy.study(Newton).run(48, progress=False)
    assert [each.draw for each in result.failures] == list(np.flatnonzero(result.inputs["load"] >= 1.9)) != []
    check_exact(result)


def test_a_problem_that_stays_spoilt_stops_the_study(toy):
    failures = []

    class Shared(toy.Toy):
        def solve(self, weights, load):
            if failures or load > 1.8:
                failures.append(load)
                raise SolveError("diverged")
            return super().solve(weights, load)

    with pytest.raises(InputError, match="Restore the solver's start"):
        toy.study(Shared).run(16, progress=False)


def test_a_lack_of_memory_is_not_stored_and_the_study_resumes(
    toy, check_exact, stored_lines, tmp_path, monkeypatch, capsys
):
    calls = []

    def run_short():
        calls.append(1)
        if len(calls) == 5:
            raise MemoryError("MUMPS needs more memory")

    study = toy.study(problem={"before_solve": run_short})
    monkeypatch.setattr(Study, "from_case", lambda *_, **__: study)
    assert command.main(["inflation", "--samples", "8", "--out", str(tmp_path), "--quiet"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "MUMPS needs more memory" in line and "The same command goes on" in line
    assert [each["draw"] for each in stored_lines(tmp_path)] == [0, 1, 2]
    result = study.run(8, tmp_path, progress=False)
    assert (result.solved_now, result.failed) == (5, 0)
    check_exact(result)
