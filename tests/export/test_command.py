import shutil
import subprocess
import sys

import pytest

from fem_material.export import to_fortran, to_latex
from fem_material.export.command import main
from fem_material.model.groups import joined


def test_it_prints_latex_by_default_without_dolfinx_or_torch(reference_file, reference_model):
    script = (
        "import sys; sys.modules.update(dolfinx=None, ufl=None, mpi4py=None, torch=None)\n"
        "from fem_material.export.command import main; sys.exit(main())"
    )
    result = subprocess.run([sys.executable, "-c", script, reference_file], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout == to_latex(reference_model)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--samples 4", "--samples applies only with --to abaqus"),
        ("--tension-only", "--tension-only applies only with --to abaqus"),
        ("--digits 0", "digits: expected a whole number from 1 to 17"),
        ("--unit mm", "unit: 'kPa' cannot be converted to 'mm'"),
        ("--to abaqus --digits 4", "--digits applies only with --to latex"),
        ("--to abaqus --seed 0", "--seed applies only with --samples"),
        ("--to abaqus --samples 0", "--samples: expected 1 or more"),
        ("--to abaqus --samples 2 --seed -1", "seed: expected a whole number"),
        ("--to abaqus --weights 1 2 3", "this model has 4 terms"),
        ("--to abaqus --weights 1 2 3 nan", "4 finite numbers"),
        ("--to abaqus --bulk-modulus 100", "--bulk-modulus applies only with --to fortran"),
        ("--to fortran", "end its name in .f"),
        ("--group prolite", "this model has no groups"),
    ],
)
def test_bad_options_get_one_message_and_leave_the_file(options, message, reference_file, tmp_path, capsys):
    out = tmp_path / "earlier.txt"
    out.write_text("earlier")
    assert main([str(reference_file), "--out", str(out), *options.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert out.read_text() == "earlier"


@pytest.mark.parametrize(("out", "message"), [("model.json", "is the model itself"), (".", "is a folder")])
def test_the_model_is_never_overwritten(out, message, reference_file, tmp_path, capsys):
    shutil.copy(reference_file, tmp_path / "model.json")
    assert main([str(tmp_path), "--out", str(tmp_path / out)]) == 2
    assert message in capsys.readouterr().err
    assert (tmp_path / "model.json").read_bytes() == reference_file.read_bytes()


@pytest.mark.parametrize(
    ("options", "message"),
    [("--bulk-modulus 0", "expected a positive number"), ("--unit N", "cannot be converted")],
)
def test_neither_of_the_two_files_is_written_after_an_error(options, message, tmp_path, capsys):
    assert main(["prolene", "--to", "fortran", "--out", str(tmp_path / "gcann.f"), *options.split()]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_subroutine_alone_is_printed_and_a_group_can_be_chosen(reference_model, tmp_path, capsys):
    light = reference_model.specimen(reference_model.mean / 2)
    joined({"heavy": reference_model, "light": light}).save(tmp_path / "model.json")
    assert main([str(tmp_path), "--to", "fortran"]) == 0
    out, err = capsys.readouterr()
    assert out == to_fortran(reference_model).subroutine
    assert "average over the groups heavy, light" in err and "Add --out" in err

    assert main([str(tmp_path), "--to", "fortran", "--group", "light", "--out", str(tmp_path / "a.for")]) == 0
    assert (tmp_path / "a-materials.inp").read_text() == to_fortran(light).input_lines
    assert not capsys.readouterr().err


def test_the_tables_say_where_they_are_not_the_model_and_point_to_the_subroutine(tmp_path, capsys):
    assert main(["prolene-calibrated", "--to", "abaqus", "--out", str(tmp_path / "mean.inp")]) == 0
    for text in (capsys.readouterr().err, (tmp_path / "mean.inp").read_text()):
        assert all(words in text for words in ("I2", "3.117", "1.21", "too stiff", "--to fortran"))
    assert main(["prolene", "--to", "abaqus", "--out", str(tmp_path / "mean.inp")]) == 0
    out, err = capsys.readouterr()
    assert "--to fortran" in out and not err
