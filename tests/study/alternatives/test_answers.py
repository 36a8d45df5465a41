"""Targets, the least value that meets one, and what a comparison says of its models."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

from fem_material import (
    Burst,
    GaussianCANN,
    InputError,
    Normal,
    Notice,
    Outputs,
    Study,
    Term,
    Variant,
    compare,
)
from fem_material.mechanics.calibration import InvariantRange
from fem_material.study import load_designs
from fem_material.study.command import main
from fem_material.study.report import ranking_plots

RUBBER = GaussianCANN([Term("I1", "linear")], mean=[200.0], std=[40.0], law="lognormal")


def problem(respond):
    class Problem:
        def __init__(self, comm, model):
            pass

        def solve(self, weights, z):
            return Outputs(respond(z))

    return Problem


def study(respond, model=RUBBER, variants=None, **settings):
    return Study(problem(respond), model, inputs={"z": Normal(0, 1)}, settings=settings, variants=variants)


@pytest.mark.slow
def test_the_fewest_tacks_are_found_for_each_design_and_the_page_plots_their_trend(case, monkeypatch):
    # The risk is 1 - count / (24 × thickness).
    named = {"thin": {"sheet.thickness": "0.5 mm"}, "<i>thick": {"sheet": {"thickness": "1 mm"}}}
    designs = load_designs(case, named, vary={"tacks.count": [16, 6, 12]}, model=RUBBER)
    drawn, trend = {}, ranking_plots.trend

    def spy(figure, ranking, key):
        trend(figure, ranking, key)
        drawn[key] = {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}

    monkeypatch.setattr(ranking_plots, "trend", spy)
    found = compare(designs, 128, "out", by="risk:force_N", target=0.5, least="tacks.count", progress=False)
    thin, thick = found.least["thin"], found.least["<i>thick"]
    assert (thin.value, thin.not_resolved, thin.is_sure) == (12, ("thin, tacks.count=6",), False)
    assert (thick.value, thick.not_met) == (16, ("<i>thick, tacks.count=6",))
    assert found.verdicts["<i>thick, tacks.count=12"] == "not resolved"
    assert "at 95% confidence: 12 (less may do) for “thin”; 16 (less may do) for “<i>thick”." in str(found)
    counts, risks = drawn["tacks.count"]["<i>thick"].T
    np.testing.assert_allclose([*counts.round(), *risks], [6, 12, 16, 3 / 4, 1 / 2, 1 / 3], atol=0.02)
    np.testing.assert_allclose(drawn["sheet.thickness"]["tacks.count=6"], [(0.5, 0.5), (1, 0.75)], atol=0.02)
    assert "<i>" not in Path("out/report.html").read_text()
    stored = json.loads(Path("out/comparison.json").read_text())
    assert [(each["series"], each["value"]) for each in stored["least"]] == [("thin", 12), ("<i>thick", 16)]
    assert stored["designs"][0]["verdict"] == "met" and stored["target"] == 0.5


@pytest.mark.usefixtures("no_report")
def test_a_target_on_a_mean_is_met_only_where_that_is_sure():
    def bursting(z):
        if z > 1:
            raise Burst(0.5, 0.6)
        return {"y": 0 * z}

    means = {1: 9, 2: 3, 3: 9, 4: 5}
    designs = {n: study(lambda z, mean=mean: {"y": mean + z}, layers=n) for n, mean in means.items()}
    found = compare(
        designs | {5: study(bursting, layers=5)}, 32, by="y", target=5, least="layers", progress=False
    )
    assert [found.verdicts[n] for n in "12345"] == ["not met", "met", "not met", *["not resolved"] * 2]
    assert (found.least[""].value, found.least[""].exceptions) == (2, ("3", "4", "5"))
    assert not found.least[""].is_sure and "More need not meet it too: it is not met at 3" in str(found)
    found = compare(designs, 32, by="y", highest=True, target=4, least="layers", progress=False)
    assert found.least[""].value == 1 and "Nothing less was tried" in str(found)
    with pytest.raises(InputError, match="have the same layers"):
        compare(designs | {"again": designs[1]}, by="y", target=4, least="layers")


@pytest.mark.usefixtures("no_report")
def test_a_risk_that_is_not_resolved_is_no_headline():
    designs = {shift: study(lambda z, shift=shift: {"y_probability": ndtr(z - shift)}) for shift in (0, 3)}
    found = compare(designs, 16, progress=False)
    headline, advice = str(found).splitlines()[1:3]
    assert found.estimates["3"].value < 0.05 and "a risk that is not resolved (between" in headline
    assert headline.split("Next")[0].count("%") == 2
    assert advice.endswith("run: compare(designs, 2048, rare=True)")


@pytest.mark.slow
def test_the_advised_command_resolves_the_verdict(run, capsys):
    options = ["--vary", "tacks.count=12,23", "--rank-by", "risk:force_N", "--target", "8%", "--samples=16"]
    status, text = run(*options, "--least", "tacks.count")
    assert status == 0 and "at 95% confidence: not resolved." in text
    _, *advised = shlex.split(text.partition("To resolve that, run: ")[2].partition("\n")[0])
    assert main(advised) == 0
    assert "at 95% confidence: 23.\nMet at 23, with 4." in capsys.readouterr().out  # 1 - 23 / 24


def test_the_target_is_by_default_the_accepted_risk_of_the_case(run):
    options = ["--vary", "tacks.count=6,20", "--set", "decision.accepted_risk=0.5", "--samples", 32]
    asked = ["--set", "decision.output=force_N", "--set", "decision.question=Is it safe?"]
    status, text = run(*options, *asked, "--least", "tacks.count")
    assert status == 0 and "Is it safe?\nForce (N), probability of passing 10, at most 50%. The least" in text
    stored = json.loads(Path("out/comparison.json").read_text())
    assert (stored["by"], stored["least"][0]["value"]) == ("risk:force_N", 20)
    assert (
        stored["provenance"]["command"].endswith("--least tacks.count") and stored["provenance"]["versions"]
    )
    assert stored["models"][0]["sha256"] == GaussianCANN.load("prolene-lognormal").sha256
    assert "Every risk, at most 50%: met by “tacks.count=20”" in run(*options, "--rank-by", "twice")[1]


@pytest.mark.usefixtures("no_report")
def test_the_checks_shifts_are_shown_and_can_open_a_verdict_or_turn_the_order(tmp_path):
    def design(mean, finer):
        truer = Variant(problem(lambda z: {"y": finer + 0.01 * z}), "a finer mesh")
        return study(lambda z: {"y": mean + 0.01 * z}, variants={"mesh": truer})

    designs, options = (
        {"a": design(10, 12), "b": design(11, 11)},
        {"by": "y", "target": 11.5, "progress": False},
    )
    assert compare(designs, 32, **options).verdicts == {"a": "met", "b": "met"}
    found = compare(designs, 32, tmp_path, checks=True, **options)
    assert found.verdicts == {"a": "not resolved", "b": "met"}
    assert "+20% (mesh)" in str(found) and "“b” would pass “a”" in str(found)
    first = json.loads((tmp_path / "comparison.json").read_text())["designs"][0]
    assert first["largest_shift"] == {"check": "mesh", "relative": pytest.approx(0.2, abs=0.001)}


@pytest.mark.usefixtures("no_report")
def test_more_draws_are_advised_only_for_a_verdict_that_they_could_resolve():
    def design(risk, truer):
        variant = Variant(problem(lambda z: {"y_probability": truer * (1 + 0.01 * z)}), "a finer mesh")
        return study(lambda z: {"y_probability": risk * (1 + 0.01 * z)}, variants={"mesh": variant})

    options = {"target": 0.2, "checks": True, "progress": False}
    found = compare({"shifted": design(0.1, 0.3), "far": design(0.5, 0.5)}, 64, **options)
    assert found.verdicts == {"shifted": "not resolved", "far": "not met"}
    assert "shifts leave “shifted” open" in str(found) and "To resolve" not in str(found)
    assert found.judgement("shifted").checked[1] > 0.3
    # Here the shift only magnifies the room that 32 draws must leave for an unseen failure.
    designs = {"few": design(0.05, 0.15), "far": design(0.5, 0.5)}
    assert "To resolve that" in str(found := compare(designs, 32, **options))
    assert found.judgement("few").sampled[1] < 0.2 and found.verdicts["few"] == "not resolved"
    assert compare(designs, 256, **options).verdicts["few"] == "met"


def fitted_to(stretch, **metadata):
    return RUBBER.replace(
        calibrated_range=[InvariantRange("I1", 3, stretch**2 + 2 / stretch)], metadata=metadata
    )


@pytest.mark.usefixtures("no_report")
def test_the_page_and_the_file_show_every_model_and_warn_of_unequal_tests(tmp_path):
    made_up = {"provenance": {"data": "strips.csv", "synthetic": True}, "warnings": ["Only <b>one</b> test."]}
    strip = np.log(1.5) * np.array([[1, -0.5, -0.5, 0, 0, 0]])
    models = {
        "real": GaussianCANN.load("prolene-lognormal"),
        "made up": fitted_to(1.5, tested_states={"tension": strip.tolist()}, **made_up),
    }
    designs = {
        name: study(lambda z, name=name: {"y": len(name) + z}, model) for name, model in models.items()
    }
    with pytest.warns(Notice, match="^“made up”: The model rests on synthetic data"):
        found = compare(designs, 8, tmp_path, progress=False, beyond_draws=0)
    page, stored = (
        (tmp_path / "report.html").read_text(),
        json.loads((tmp_path / "comparison.json").read_text()),
    )
    assert found.best == "real" and not stored["tested_alike"]
    for text in (page, str(found), str(stored["warnings"])):
        assert "different stretches: “real” to a stretch of 1.1; “made up” to a stretch of 1.5" in text
    assert "strips.csv. Synthetic" in page and "Only &lt;b&gt;one" in page and "<b>" not in page
    real, rival = stored["models"]
    assert (real["largest_stretch"], real["synthetic"]) == (pytest.approx(1.1, abs=1e-4), False)
    assert (rival["data"], rival["synthetic"], rival["warnings"]) == ("strips.csv", True, made_up["warnings"])


@pytest.mark.usefixtures("no_report")
def test_models_without_tested_states_are_compared_by_their_invariants():
    def said(*models):
        designs = {name: study(lambda z: {"y": z}, model) for name, model in zip("ab", models, strict=True)}
        return str(compare(designs, 2, progress=False))

    assert "different stretches: “a” to I1 = 3.007; “b” to I1 = 3.028" in said(
        fitted_to(1.05), fitted_to(1.1)
    )
    assert "different stretches" not in said(fitted_to(1.1), fitted_to(1.102))
    assert "tested range of “b” is not recorded" in said(fitted_to(1.1), RUBBER)
