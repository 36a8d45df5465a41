"""Designs side by side."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from fem_material import (
    Burst,
    GaussianCANN,
    InputError,
    Normal,
    Outputs,
    SolveError,
    Study,
    Term,
    Uniform,
    compare,
)
from fem_material.files import folder_names
from fem_material.study.command import main
from fem_material.study.report import ranking_page
from fem_material.study.statistics import differences
from fem_material.study.statistics.estimates import Estimate
from fem_material.study.variations import variations

pytestmark = pytest.mark.usefixtures("no_report")

RUBBER = GaussianCANN([Term("I1", "linear")], mean=[200.0], std=[40.0], law="lognormal")
TWO_TERMS = GaussianCANN([Term("I1", "linear"), Term("I2", "linear")], mean=[200.0, 1.0], std=[40.0, 1.0])
LOAD = {"load": Uniform(1, 2)}


@pytest.fixture(autouse=True)
def no_plot(monkeypatch, request):
    if "page" not in request.node.name:
        monkeypatch.setattr(ranking_page, "write_report", lambda *_: None)


def design(formula, model=RUBBER, inputs=LOAD, **options):
    class Problem:
        def __init__(self, comm, model):
            pass

        def solve(self, weights, load=1.0, **_):
            force = formula(weights[0], load)
            return Outputs({"force": force, "tear_probability": min(force / 1e4, 1)})

    return Study(Problem, model, inputs=inputs, **{"limits": {"force": 400}} | options)


def test_pairing_finds_a_difference_far_smaller_than_the_scatter(tmp_path):
    designs = {
        "worse": design(lambda w, load: 1.001 * w * load),
        "best": design(lambda w, load: w * load),
        "same in the mean": design(lambda w, load: 1.0005 * w * (3 - load)),
    }
    compare(designs, 32, tmp_path, progress=False)
    found = compare(designs, 64, tmp_path, by="force", progress=False)
    gap = found.differences["worse", "best"]
    assert gap.estimate.interval[0] < 0.3 < gap.estimate.interval[1] < 0.33  # 0.001 × 200 × 1.5
    assert gap.told_apart and gap.share_lower == 0
    assert found.level_with("best") == ["same in the mean"]
    assert [result.solved_now for result in found.results.values()] == [32] * 3
    stored = json.loads((tmp_path / "comparison.json").read_text())
    assert [each["name"] for each in stored["designs"]] == list(found.results)

    alone = designs["worse"].run(64, tmp_path / "worse", progress=False)
    assert alone.solved_now == 0 and alone.outputs["force"].mean == found.estimates["worse"].value
    assert alone.outputs["force"].mean == designs["worse"].run(64, progress=False).outputs["force"].mean


def test_more_specimens_is_said_of_the_ranked_output():
    sources = {"specimens": [[0.03]], "sample": [[0.01]], "misfit": [[0.0]]}
    std = 200 * np.expm1(0.04) ** 0.5
    model = RUBBER.replace(std=[std], metadata={"variance_sources": sources})
    designs = {gain: design(lambda w, _, gain=gain: gain * w, model, {}) for gain in (1, 2)}
    said = " ".join(str(compare(designs, 32, by="tear_probability", progress=False)).split())
    assert "narrow the range of “tear_probability” by about 13%" in said  # 1 - √(1 - 1/4)
    assert "More specimens" not in str(compare(designs, 32, by="risk:burst", progress=False))


def test_designs_that_differ_by_round_off_are_not_told_apart():
    found = compare(
        {gain: design(lambda w, _, gain=gain: gain * w) for gain in (1, 1 + 1e-9)}, 16, progress=False
    )
    assert str(found.by) == "tear_probability" and "cannot tell “1”, with" in str(found)


def test_risks_rank_as_their_closed_forms_and_the_page_keeps_names_as_text(tmp_path):
    gains = {"<b>$x^$": 2.0, "../up": 1.7, "safe": 0.1, "safer": 0.05}
    designs = {name: design(lambda w, _, gain=gain: gain * w) for name, gain in gains.items()}
    found = compare(designs, 256, tmp_path, by="risk:force", highest=True, progress=False)
    sigma = np.sqrt(np.log1p(0.2**2))
    risk = stats.lognorm(sigma, scale=200 * np.exp(-(sigma**2) / 2)).sf
    low, high = found.differences["<b>$x^$", "../up"].estimate.interval
    assert list(found.results) == list(gains) and 0 < low < risk(200) - risk(400 / 1.7) < high
    assert found.level_with("safe") == ["safer"]
    page = (tmp_path / "report.html").read_text()
    assert (
        "<b>" not in page and 'href="./up/report.html"' in page and (tmp_path / "up" / "study.json").exists()
    )


def test_a_design_has_the_same_draws_alone_and_beside_any_rival():
    designs = {
        "one term": design(lambda w, load: w * load),
        "two terms": design(lambda w, load: 1.2 * w * load, TWO_TERMS),
        "more inputs": design(lambda w, load: w * load, inputs={"other": Normal(0, 1), **LOAD}),
    }
    found = compare(designs, 64, by="force", progress=False)
    for name, study in designs.items():
        alone, beside = study.run(64, progress=False), found.results[name]
        assert (alone.weights == beside.weights).all()
        assert (alone.inputs["load"] == beside.inputs["load"]).all()
        assert alone.outputs["force"].estimates["mean"] == found.estimates[name]
    assert not found.same_draws and "no common random numbers" in str(found)
    gap = found.differences["two terms", "one term"]
    assert gap.told_apart and gap.estimate.interval[0] < 60 < gap.estimate.interval[1]  # 0.2 × 200 × 1.5
    assert found.level_with("one term") == ["more inputs"]


def test_a_folder_of_an_earlier_comparison_keeps_its_draws_beside_a_new_design(tmp_path):
    designs = {name: design(lambda w, load: w * load) for name in ("old", "new")}
    earlier = design(lambda w, load: w * load)
    earlier.plan = replace(earlier.plan, design=replace(earlier.plan.design, paired=True))
    begun = earlier.run(8, tmp_path / "old", progress=False).inputs["load"]
    found = compare(designs, 512, tmp_path, progress=False)
    old, new = (found.results[name] for name in designs)
    assert old.solved_now == 504 and (old.inputs["load"][:8] == begun).all()
    assert (np.histogram(old.inputs["load"], 64, (1, 2))[0] == 8).all()
    assert abs(np.corrcoef(old.weights[:, 0], old.inputs["load"])[0, 1]) < 0.15
    assert not new.paired and "An earlier release began the folders of “old”" in str(found)


def test_a_design_cannot_win_by_bursting_or_failing_in_its_worst_draws():
    def lost(error):
        def formula(w, load):
            if w * load > 330:
                raise error
            return 1.001 * w * load

        return design(formula)

    sound = design(lambda w, load: w * load)
    found = compare({"bursts": lost(Burst(0.5, 0.6)), "sound": sound}, 64, by="force", progress=False)
    assert (
        found.best == "sound" and not found.level_with("sound") and "burst more often come last" in str(found)
    )
    found = compare({"fails": lost(SolveError("no")), "sound": sound}, 64, by="risk:force", progress=False)
    assert found.level_with("sound") == ["fails"] and "failed" in str(found)
    found = compare({"fails": lost(SolveError("no")), "sound": sound}, 64, by="force", progress=False)
    assert found.best == "sound" and found.estimates["fails"].value < found.estimates["sound"].value


@pytest.mark.parametrize("kind", ["mean", "indicator", "probability"])
def test_intervals_of_paired_differences_hold_the_truth(kind):
    rng, held = np.random.default_rng(0), []
    for _ in range(200):
        x, noise = rng.standard_normal((2, 128))
        y = 0.96 * x + 0.28 * noise  # standard normal too
        if kind == "mean":
            found, truth = differences.mean_difference(x + 0.1, y, "sobol"), 0.1
        elif kind == "indicator":
            found = differences.risk_difference(1.0 * (x > 1.5), 1.0 * (y > 1.7), "sobol")
            truth = stats.norm.sf(1.5) - stats.norm.sf(1.7)
        else:
            found = differences.risk_difference(stats.norm.cdf(x - 3), stats.norm.cdf(y - 3.3), "sobol")
            truth = stats.norm.sf(3 / 2**0.5) - stats.norm.sf(3.3 / 2**0.5)
        held.append(found.interval[0] < truth < found.interval[1])
    assert np.mean(held) > 0.91


def told_lower(subtract, one, other, designs=2):
    gap = subtract(one, other, "sobol", differences.simultaneous_tail(designs))
    return differences.excludes_zero(gap) and gap.value < 0


@pytest.mark.parametrize("subtract", [differences.risk_difference, differences.mean_difference])
def test_a_steep_tail_that_no_draw_met_does_not_make_a_design_the_safer_one(subtract):
    z = np.array([design(None, seed=seed).plan.design.draws(256)[:, 1] for seed in range(60)])
    z = stats.norm.ppf(z - 1)
    steep, flat = (
        stats.norm.cdf((z + stats.norm.ppf(risk) * np.hypot(1, width)) / width)
        for risk, width in ((0.02, 0.3), (0.005, 3))
    )
    for count in (4, 16, 32):
        assert sum(told_lower(subtract, a[:count], b[:count]) for a, b in zip(steep, flat, strict=True)) <= 3
    assert sum(told_lower(subtract, b, a) for a, b in zip(steep, flat, strict=True)) >= 48


def test_a_skewed_mean_and_a_smooth_risk_with_a_cliff_are_not_told_apart_from_their_equals():
    z = np.random.default_rng(0).standard_normal((200, 64))
    skewed, cliff = np.exp(z - 0.5), np.where(z > stats.norm.isf(0.02), 1, 0.01)
    for count in (8, 64):
        ones = np.ones(count)
        assert sum(told_lower(differences.mean_difference, x[:count], ones) for x in skewed) <= 10
        assert sum(told_lower(differences.risk_difference, x[:count], 0.0298 * ones) for x in cliff) <= 10


def test_the_intervals_of_many_designs_hold_together():
    rng, pairs = np.random.default_rng(0), list(itertools.combinations(range(5), 2))

    def any_told_apart(gap):
        return any(differences.excludes_zero(gap(one, other)) for one, other in pairs)

    def rates(tail):
        x = 0.01 * np.exp(0.1 * rng.standard_normal((100, 5)))
        risks = [[Estimate(p, (p * np.exp(-0.196), p * np.exp(0.196))) for p in row] for row in x]
        gaps = (lambda a, b, r=r: differences.unpaired_difference(r[a], r[b], tail) for r in risks)
        return sum(map(any_told_apart, gaps))

    assert rates(differences.simultaneous_tail(5)) <= 5 < 15 <= rates(0.025)
    designs = {gain: design(lambda w, load, gain=gain: gain * w * load) for gain in (1, 2, 3)}
    two, three = (compare(dict(list(designs.items())[:n]), 32, by="force", progress=False) for n in (2, 3))
    narrow, wide = (np.ptp(each.differences["2", "1"].estimate.interval) for each in (two, three))
    assert 1.2 * narrow < wide < 1.4 * narrow


def test_bad_input_is_refused_before_any_draw(tmp_path):
    designs = {name: design(lambda w, _: w) for name in "ab"}
    for by, message in (("farce", "Did you mean 'force'"), ("risk:tear_probability", "has no limit")):
        with pytest.raises(InputError, match=message):
            compare(designs, 8, tmp_path, by=by, progress=False)
    assert not list(tmp_path.rglob("*.log"))
    with pytest.raises(InputError, match="same seed"):
        compare(designs | {"c": design(lambda w, _: w, seed=1)}, 8)
    designs["a"].run(2, tmp_path / "study", progress=False)
    with pytest.raises(InputError, match="not a comparison's"):
        compare(designs, 8, tmp_path / "study")


def test_values_are_read_as_in_a_case_file_and_each_design_gets_a_folder():
    found = variations(['size=["2 mm", "1 mm"], 3 mm', "on=true", 'p={ low = "1,5" }', "model=2"])
    assert [each["size"] for each in found.values()] == [["2 mm", "1 mm"], "3 mm"]
    assert next(iter(found.values())) | {"size": 0} == {
        "size": 0,
        "on": True,
        "p": {"low": "1,5"},
        "model": "2",
    }
    for wrong in ("count", "count=1,,2", "count=1,1", "count=1", "size=[2 mm],3"):
        with pytest.raises(InputError, match="--vary"):
            variations([wrong])
    folders = folder_names(["a/b", "a b", "A_B", "..", "x" * 300, "report.html"]).values()
    assert len({name.lower() for name in folders} - {"report.html"}) == 6
    assert all(0 < len(name) < 120 and "/" not in name and name[0] != "." for name in folders)


@pytest.mark.slow
def test_the_command_compares_on_two_ranks_and_a_design_resumes_alone(launch, tmp_path, capsys):
    case, out = tmp_path / "coarse.toml", tmp_path / "designs"
    case.write_text('case = "inflation"\n[mesh]\nsize = "8 mm"\n')
    options = [
        case,
        "--model",
        "prolene-lognormal",
        "--traces",
        0,
        "--beyond-draws",
        0,
        "--samples",
        8,
        "--quiet",
    ]
    said = launch(
        *options, "--vary", "load.pressure=20 kPa,10 kPa", "--out", out, program="gcann-study", ranks=2
    )
    assert said.finish().count("“load.pressure=10 kPa” has the lowest") == 1
    assert main([*map(str, options), "--out", str(out / "load.pressure=20_kPa")]) == 0
    assert "8 were already stored" in capsys.readouterr().out
