"""What the intervals leave out, and the verdict on a decision."""

import hashlib
import json
import shlex
import tomllib

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from fem_material import Burst, Decision, GaussianCANN, InputError, Outputs, Study, Term, Variant, __version__
from fem_material.problems import load_case
from fem_material.study.command import main

# The logarithm of the one weight is standard normal.
MODEL = GaussianCANN([Term("I1", "linear")], [np.exp(0.5)], [np.sqrt(np.e * (np.e - 1))], law="lognormal")

pytestmark = pytest.mark.filterwarnings("ignore::fem_material.Notice")


def problem(outputs, calls=None):
    class Closed:
        def __init__(self, comm, model):
            pass

        def solve(self, weights):
            if calls is not None:
                calls.append(1)
            return Outputs(outputs(np.log(weights[0])))

    return Closed


def quadrature(cells, calls=None):
    """The trapezoidal rule for w ∫ x² dx from 0 to 1, which is too high by 1/(2 cells²) of itself."""
    x = np.linspace(0, 1, cells + 1)
    return problem(lambda z: {"area": np.exp(z) * np.trapezoid(x**2, x)}, calls)


def chance(offset):
    """Its mean is Φ(offset/√1.25)."""
    return problem(lambda z: {"tear_probability": ndtr(offset + z / 2), "z": z})


def words(result):
    return " ".join(str(result).split())


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize(("identity", "solved_again"), [("8 cells", False), (None, True)])
def test_a_finer_variant_is_extrapolated_to_the_limit(tmp_path, identity, solved_again):
    calls = []
    finer = Variant(quadrature(8, calls), "twice the cells", refinement=2, identity=identity)
    study = Study(quadrature(4), MODEL, variants={"mesh": finer})
    assert not study.run(32, tmp_path, progress=False).checks and not calls
    assert "checks" not in json.loads((tmp_path / "summary.json").read_text())

    result = study.run(32, tmp_path, progress=False, checks=True)
    assert json.loads((tmp_path / "summary.json").read_text())["checks"] == {
        "mesh": {"area": pytest.approx(1 / 32)}
    }
    assert len(calls) == 1 + result.checks["mesh"].draws <= 8 and "-3%" in words(result)
    calls.clear()
    assert study.run(32, tmp_path, progress=False, checks=True).checks == result.checks
    assert bool(calls) == solved_again


def test_a_small_risk_moves_by_the_factor_of_all_draws_and_not_of_those_solved_again():
    study = Study(chance(-4), MODEL, variants={"outline": Variant(chance(-3), "truer")})
    result = study.run(256, progress=False, checks=True)
    z = result.outputs["z"].values
    factor = ndtr(-3 + z / 2).mean() / ndtr(-4 + z / 2).mean()
    assert factor > 15 and 1 + result.checks["outline"].shifts["tear_probability"].relative == pytest.approx(
        factor
    )


def test_a_variant_that_cannot_be_built_is_reported_and_qualifies_the_verdict():
    def broken(comm, model):
        raise KeyError("no such mesh")

    study = Study(chance(-4), MODEL, variants={"mesh": Variant(broken, "finer")}, decision=Decision("", 0.2))
    result = study.run(64, progress=False, checks=True)
    assert "no such mesh" in result.checks["mesh"].failure and "the check “mesh”, which failed" in words(
        result
    )


@pytest.mark.parametrize(
    ("accepted", "variant", "verdict"),
    [
        (0.25, None, "met"),
        (0.1, None, "not met"),
        (ndtr(-1 / 1.25**0.5), None, "not resolved"),
        (0.25, -0.5, "not resolved"),
        (0.25, -1.5, "met"),
        (0.1, -2.0, "not resolved"),
    ],
)
def test_the_verdict_allows_for_the_sampling_error_and_the_checks(accepted, variant, verdict):
    variants = {"outline": Variant(chance(variant), "truer")} if variant else {}
    study = Study(chance(-1), MODEL, variants=variants, decision=Decision("Does it hold?", accepted))
    result = study.run(256, progress=False, checks=True)
    question, opening = str(result).splitlines()[1:3]
    assert (result.verdict, question) == (verdict, "Does it hold?") and opening.startswith(
        verdict.capitalize() + ":"
    )


@pytest.mark.parametrize(
    ("factor", "verdict"), [(1.01, "met"), (2.0, "not resolved"), (None, "not resolved")]
)
def test_the_verdict_on_a_limit_moves_with_the_output_and_with_bursts(factor, verdict):
    def changed(z):
        if factor is None and z > 2:
            raise Burst(0.5, 0.6)
        return {"force": (factor or 1) * np.exp(z)}

    study = Study(
        problem(lambda z: {"force": np.exp(z)}),
        MODEL,
        limits={"force": np.exp(stats.norm.isf(0.05))},
        variants={"mesh": Variant(problem(changed), "finer")},
        decision=Decision(accepted_risk=0.1, output="force"),
    )
    assert study.run(256, progress=False, checks=True).verdict == verdict


def test_met_is_seldom_said_of_a_risk_that_is_too_high():
    risk = ndtr(-2.5 / 1.25**0.5)
    studies = (Study(chance(-2.5), MODEL, seed=seed, decision=Decision("", 0.9 * risk)) for seed in range(12))
    assert "met" not in [study.run(16, progress=False).verdict for study in studies]


def test_a_smooth_risk_is_not_met_while_a_cliff_may_be_unseen():
    cliff = problem(lambda z: {"tear_probability": 1.0 if z > stats.norm.isf(0.02) else 1e-3 * ndtr(z)})
    studies = (Study(cliff, MODEL, seed=seed, decision=Decision("", 0.005)) for seed in range(12))
    assert "met" not in [study.run(48, progress=False).verdict for study in studies]


def test_an_unresolved_risk_is_no_headline_and_the_advised_run_resolves_it():
    study = Study(chance(-3), MODEL)
    opening = str(study.run(16, progress=False)).partition("\n\n")[0].splitlines()
    assert opening[1].startswith("z: the median") and "do not resolve “tear_probability”" in opening[2]
    assert opening[3] == "To resolve that, run: Study.run(2048, rare=True)"
    result = study.run(2048, rare=True, progress=False)
    assert str(result).splitlines()[1].startswith("tear_probability: the risk is") and "resolve" not in str(
        result
    )
    assert result.outputs["tear_probability"].mean == pytest.approx(ndtr(-3 / 1.25**0.5), rel=0.2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Decision(accepted_risk=1), "0.01 for 1%"),
        (lambda: Variant(chance(0), "coarser", refinement=0.5), "above 1"),
        (lambda: Study(chance(0), MODEL, variants={"mesh": chance(0)}), "expected a Variant"),
        (lambda: Study(chance(0), MODEL, decision=Decision("", 0.1, "z")).run(8), "--limit z=VALUE"),
        (lambda: Study(chance(0), MODEL, decision=Decision("", 0.1, "tear")).run(8), "tear_probability"),
        (lambda: load_case("inflation", {"decision.accepted_risk": 1}), 'like "0.5%" or 0.005'),
        (lambda: load_case("inflation", {"decision.output": "burst"}), "decision.accepted_risk: missing"),
    ],
)
def test_a_bad_decision_or_variant_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_cases_settings_read_back_as_a_case_file(tmp_path):
    changes = {"tacks.count": 12, "decision.accepted_risk": "0.5%", "decision.question": 'Is "12" <enough>?'}
    case = load_case("abdominal-repair", changes)
    (tmp_path / "again.toml").write_text(case.toml, encoding="utf-8")
    again = load_case(tmp_path / "again.toml")
    assert again.identity == case.identity and again.decision == Decision('Is "12" <enough>?', 0.005)
    assert tomllib.loads(case.toml)["tacks"]["capacity"] == "metal"


@pytest.mark.slow
def test_a_disc_knows_its_meshs_error_and_what_made_its_report(tmp_path, capsys):
    model = tmp_path / "model.json"
    GaussianCANN.load("prolene-lognormal").save(model)
    model.write_bytes(model.read_bytes() + b"\n")  # so that the checksum must be the file's own
    words = [
        "inflation",
        "--model",
        str(model),
        "--set",
        "mesh.size=8 mm",
        "--traces",
        "0",
        "--beyond-draws",
        "0",
    ]
    words += ["--out", str(tmp_path / "disc"), "--limit", "apex_mm=10.4", "--checks", "--samples", "8"]
    assert main(words) == 0
    summary = json.loads((tmp_path / "disc" / "summary.json").read_text())
    fine = Study.from_case(load_case("inflation", {"mesh.size": "1.2 mm"}), GaussianCANN.load(model))
    converged = fine.run(8, progress=False, traces=0, beyond_draws=0).outputs
    for name in ("apex_mm", "max_tension_N_per_cm", "max_stretch"):
        error = summary["outputs"][name]["mean"] / converged[name].mean - 1
        assert 0.5 < summary["checks"]["mesh"][name] / error < 2, name

    made, page = summary["provenance"], (tmp_path / "disc" / "report.html").read_text()
    assert made["model_sha256"] == hashlib.sha256(model.read_bytes()).hexdigest()
    assert shlex.split(made["command"]) == ["gcann-study", *words]
    assert made["versions"]["gaussian-cann"] == __version__ and made["versions"]["dolfinx"].startswith("0.11")
    assert all(text in page for text in (made["model_sha256"], made["date"], *made["data_files"].values()))
    titles = ["Verification of the code", "Verification of this calculation", "Validation", "Applicability"]
    assert sorted(titles, key=lambda title: page.index(f"<h3>{title}")) == titles

    advised = capsys.readouterr().out.partition("To resolve that, run: gcann-study ")[2].partition("\n")[0]
    assert shlex.split(advised) == [*words[:-2], "--rare", "--samples", "2048"]
    assert main([*words[:-1], "9"]) == 0
    resumed = json.loads((tmp_path / "disc" / "summary.json").read_text())["provenance"]
    assert [run["command"] for run in resumed["earlier_runs"]] == [made["command"]]
