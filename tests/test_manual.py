import os
import re
import subprocess
import sys
from pathlib import Path

from mpi4py import MPI  # noqa: F401

import numpy as np
import pytest
import tutorial_data
import ufl
from dolfinx.fem.petsc import NonlinearProblem

from fem_material import GaussianCANN
from fem_material.problems.case import READY_MADE

ROOT = Path(__file__).parents[1]
TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text()
NUMBER = r"-?\d+(?:\.\d+)?"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page, re.S)


def assert_quoted(quote, printed):
    """The words must be the same. The numbers may move as they do with gmsh's mesh on another processor."""
    words = (r"\s*".join(map(re.escape, part.split())) for part in re.split(NUMBER, quote))
    found = re.search(rf"\s*({NUMBER})\s*".join(words), printed)
    assert found, f"{quote}\nis not in\n{printed}"
    for (quoted, is_percent), number in zip(
        re.findall(f"({NUMBER})(%?)", quote), found.groups(), strict=True
    ):
        assert float(number) == pytest.approx(float(quoted), abs=1.01 if is_percent else 0.012), found[0]


@pytest.mark.slow
def test_the_tutorials_commands_print_what_it_quotes_and_find_the_fabric_behind_its_data(tmp_path):
    for folder in ("data", "examples"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    commands = ["sh", "-ec", "".join(blocks(TUTORIAL, "sh"))]
    run = subprocess.run(
        commands, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr

    _, *outputs = blocks(TUTORIAL, "text")
    phrases = re.findall(r"`((?:cycle \d|\d+%)[^`]*)`", TUTORIAL)
    assert (len(outputs), len(phrases)) == (3, 2)
    for quote in outputs + phrases:
        assert_quoted(quote, run.stdout)
    pages = re.findall(r"Open\s+`(out/\S+)`", TUTORIAL)
    assert len(pages) == 5
    assert [page for page in pages if not (tmp_path / page).is_file()] == []

    model = GaussianCANN.load(tmp_path / "out" / "tutorial" / "fit")
    state = (1.15, 1.05, 20)  # which no test had
    np.testing.assert_allclose(
        model.biaxial_stress(*state)[0], tutorial_data.FABRIC.biaxial_stress(*state)[0], 0.1
    )


def test_the_tutorial_shows_its_files_as_they_are_and_its_script_makes_them(tmp_path):
    lab = ROOT / "data" / "synthetic-lab"
    assert (lab / "synthetic-1_0_equibiaxial.csv").read_text().startswith(blocks(TUTORIAL, "text")[0])
    assert blocks(TUTORIAL, "toml") == [(ROOT / "examples" / "tutorial" / "designs.toml").read_text()]
    tutorial_data.write(tmp_path)
    made, kept = ({file.name: file.read_text() for file in folder.iterdir()} for folder in (tmp_path, lab))
    assert made == kept


def test_the_gallery_has_every_example_and_case():
    gallery, examples = (ROOT / "docs" / "gallery.md").read_text(), ROOT / "examples"
    files = [*examples.rglob("*.py"), *examples.glob("cases/*.toml")]
    assert [file for file in files if f"(../{file.relative_to(ROOT)})" not in gallery] == []
    assert [name for name in READY_MADE if f"(pictures/{name}.png)" not in gallery] == []


def test_the_reference_has_every_public_package():
    listed = re.findall(r"generate: package (\S+)", (ROOT / "docs" / "reference" / "python.md").read_text())
    files = [file for top in ("fem_material", "fit") for file in (ROOT / top).rglob("*.py")]
    public = [file.relative_to(ROOT) for file in files if re.search("^__all__", file.read_text(), re.M)]
    names = {".".join(file.with_suffix("").parts).removesuffix(".__init__") for file in public}
    assert names - set(listed) == {"fem_material.model"}  # whose names are all in fem_material too


@pytest.mark.slow
def test_the_readmes_script_prints_the_bulges_that_petscs_newton_finds(capsys):
    (script,) = blocks((ROOT / "README.md").read_text(), "python")
    exec(script, names := {})
    u, expected = names["u"], []
    problem = NonlinearProblem(
        ufl.derivative(names["energy"], u),
        u,
        bcs=[names["clamp"]],
        petsc_options_prefix="readme_",
        petsc_options={"snes_rtol": 1e-10, "snes_error_if_not_converged": True, "pc_type": "lu"},
    )
    for weights in names["model"].sample(4, seed=0):
        names["material"].set_weights(weights)
        problem.solve()
        expected.append(u.x.array[2::3].max())
    assert list(map(float, capsys.readouterr().out.split()[::2])) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("d*/**/*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
