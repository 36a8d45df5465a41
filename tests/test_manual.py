import re
from pathlib import Path

from mpi4py import MPI  # noqa: F401

import pytest
import ufl
from dolfinx.fem.petsc import NonlinearProblem

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_the_readmes_script_prints_the_bulges_that_petscs_newton_finds(capsys):
    (script,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)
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
    "page", [ROOT / "README.md", *sorted(ROOT.glob("d*/*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
