import pytest

from fem_material.study.command import main
from fem_material.study.report import ranking_page

CASE = """
from fem_material import Outputs
from fem_material.problems import CaseDefinition, Count, Flag, Limit, Quantity

LOAD = {"distribution": "uniform", "low": 0.001, "high": 240}


class Tacks(CaseDefinition):
    name = "tacks"
    labels = {"force_N": "Force (N)"}
    settings = (
        Count("tacks.count", 24),
        Flag("tacks.named", True),
        Quantity("sheet.thickness", "1 mm", unit="mm"),
        Quantity("load.force", LOAD, random="load"),
        Limit("limits.force", "10 N", unit="N", output="force_N"),
    )

    def build(self, comm, model, case):
        class Problem:
            def solve(self, weights, load):
                force = load * case.settings["sheet.thickness"] / case.settings["tacks.count"]
                further = {"twice": 2 * force} if case.settings["tacks.named"] else {}
                return Outputs({"force_N": force} | further)

        return Problem()
"""


@pytest.fixture
def case(tmp_path, monkeypatch, no_report):
    """A uniform load of up to 240 N times the thickness, shared among the tacks."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tacks.py").write_text(CASE)
    return "tacks.py"


@pytest.fixture(autouse=True)
def no_plot(monkeypatch, request):
    if "page" not in request.node.name:
        monkeypatch.setattr(ranking_page, "write_report", lambda *_: None)


@pytest.fixture
def run(case, capsys):
    """Run the command, and give its status and all that it printed."""

    def run(*options, case=case):
        shared = ["--model", "prolene-lognormal", "--quiet", "--beyond-draws", "0", "--out", "out"]
        status = main([case, *shared, *map(str, options)])
        return status, "".join(capsys.readouterr())

    return run
