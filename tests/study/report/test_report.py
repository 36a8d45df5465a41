"""The files that people and programs read."""

import csv
import json
from html.parser import HTMLParser

import numpy as np
import pytest

from fem_material import GaussianCANN, Notice, Outputs, SolveError

HOSTILE = "=1+1 <script>alert('$x^$')</script>"


class Reading(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.pictures, self.texts = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "img":
            self.pictures.append(dict(attributes))

    def handle_data(self, data):
        self.texts.append(data)


@pytest.mark.slow
def test_the_report_shows_every_part_and_keeps_text_as_text(toy, tmp_path):
    class Rude(toy.Toy):
        def solve(self, weights, load):
            if load > 1.985:
                raise SolveError(HOSTILE)
            outputs = super().solve(weights, load)
            return Outputs({HOSTILE: outputs.scalars["force"], "fixed": 1.0}, outputs.curves, outputs.fields)

    result = toy.study(Rude, name=HOSTILE, notes=[HOSTILE], limits={HOSTILE: 99}).run(128, tmp_path)
    page = Reading(tmp_path / "report.html")
    assert not page.tags & {"script", "link"} and HOSTILE in page.texts
    assert all(picture["src"].startswith("data:image/png") for picture in page.pictures)
    captions = " ".join(picture["alt"] for picture in page.pictures)
    for subject in ("distribution", "band rests on", "deformed shape", "tension", "Shapley"):
        assert subject in captions
    assert "Failed draws" in page.texts and "43% of the draws have a negative weight" in page.text
    assert "a 95% bound" in page.text

    with (tmp_path / "samples.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    assert {row["failure"] for row in rows} == {"", f"'{HOSTILE}"}
    values = [float(row[f"'{HOSTILE}"] or "nan") for row in rows]
    np.testing.assert_array_equal(values, result.outputs[HOSTILE].values)

    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert summary["outputs"][HOSTILE]["mean"] == pytest.approx(np.nanmean(values))
    assert summary["outputs"][HOSTILE]["exceedance"]["value"] is None
    assert (summary["outputs"]["fixed"]["mean"], summary["outputs"]["fixed"]["std"]) == (1, 0)
    assert [each["draw"] for each in summary["failures"]] == np.flatnonzero(np.isnan(values)).tolist()


def test_a_study_whose_draws_all_fail_gives_no_figures(toy, tmp_path):
    class Brittle(toy.Toy):
        def solve(self, weights, load):
            if load != 1.5:
                raise SolveError("only the mean solves")
            return super().solve(weights, load)

    result = toy.study(Brittle, limits={"force": 1}).run(3, tmp_path)
    assert result.outputs["force"].mean is None and "0 of 3 draws converged" in str(result)
    assert Reading(tmp_path / "report.html").texts.count("only the mean solves") == 3
    assert not (tmp_path / "fields.vtu").exists()


def test_a_model_of_synthetic_data_is_called_so(toy, tmp_path):
    real = toy.MODEL
    model = GaussianCANN(real.terms, real.mean, real.std, metadata={"provenance": {"synthetic": True}})
    with pytest.warns(Notice, match="synthetic data"):
        toy.study(model=model).run(2, tmp_path)
    assert "rests on synthetic data" in Reading(tmp_path / "report.html").text


def test_one_draw_has_no_spread(toy, tmp_path):
    result = toy.study(limits={"force": 1}).run(1, tmp_path)
    assert result.outputs["force"].std is None and result.fields["tension"].std is None
    assert "1 of 1 draws converged" in Reading(tmp_path / "report.html").text
