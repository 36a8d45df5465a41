from pathlib import Path

import pytest

from fem_material import Notice
from fem_material.problems import load_case

TUBE = Path(__file__).with_name("meshes") / "synthetic" / "tube.xdmf"


def test_a_dry_run_draws_and_describes_a_ready_made_case(tmp_path):
    said = load_case("hernia-repair", {"mesh.size": "25 mm", "tacks.count": 8}).dry_run(tmp_path / "new")
    assert "8 tacks hold it" in said and str(tmp_path / "new" / "dry-run.html") in said
    assert (tmp_path / "new" / "dry-run.html").read_text().count("<img") == 1


def test_the_dry_run_of_a_ball_burst_draws_the_ball_and_no_pressure(tmp_path):
    load_case("ball-burst", {"mesh.size": "6 mm"}).dry_run(tmp_path)
    page = (tmp_path / "dry-run.html").read_text()
    assert "The ball travels along the arrow" in page and "The load pushes" not in page


def test_a_dry_run_shows_a_case_that_a_study_would_refuse_and_says_why(tmp_path):
    keys = {"mesh.file": str(TUBE), "mesh.unit": "mm", "regions.loaded": "all", "regions.clamped": "boundary"}
    with pytest.warns(Notice):
        said = load_case("own-mesh", keys | {"sheet.warp_angle": "30 deg"}).dry_run(tmp_path)
    for phrase in ("will be refused", "pushed outwards", '"boundary" clamps 2 loops'):
        assert phrase in said
    assert (tmp_path / "dry-run.html").read_text().count("<img") == 2
