"""What a folder keeps, and whom it refuses."""

import fcntl
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from fem_material import GaussianCANN, InputError, Notice, Uniform
from fem_material.study.store import journal, locks
from fem_material.study.store.journal import DrawRecord, JournalWriter, read_journal

pytestmark = pytest.mark.usefixtures("no_report")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def stored(toy, tmp_path):
    toy.study().run(10, tmp_path / "study", progress=False)
    return tmp_path / "study"


def test_more_samples_extend_a_study_and_fewer_drop_nothing(toy, check_exact, stored):
    extended = toy.study().run(25, stored, progress=False)
    assert extended.solved_now == 15
    assert (extended.weights == toy.study().run(25, progress=False).weights).all()
    check_exact(extended)
    with pytest.warns(Notice, match="already reaches 25 draws"):
        assert toy.study().run(5, stored, progress=False).requested == 25


def test_a_version_1_folder_opens_and_goes_on(toy, check_exact, tmp_path):
    """Never make this fixture anew: it stands for the folders that users have."""
    out = shutil.copytree(Path(__file__).with_name("version-1"), tmp_path / "study")
    result = toy.study(problem={"fails_above": 2.0}).run(16, out, progress=False)
    assert result.solved_now == 4
    assert [failure.reason for failure in result.failures if failure.draw < 12] != []
    check_exact(result)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed is 0 there and 1 here"),
        ({"name": "other"}, "case is 'toy' there and 'other' here"),
        ({"negative": "clip"}, "negative is 'reject' there and 'clip' here"),
        ({"settings": {"radius": 3}}, "settings.radius is not set there and 3 here"),
        ({"inputs": {"load": Uniform(1, 3)}}, r"inputs\[0\].high is 2 there and 3 here"),
        ({"model": GaussianCANN.load("prolene-lognormal")}, r"model\.terms"),
        ({"problem": {"gain": 1.1}}, "at the mean weights force is 6 there and 6.6 here"),
        ({"problem": {"cells": 4}}, "another mesh"),
    ],
)
def test_another_study_is_refused_by_its_difference_and_changes_nothing(toy, stored, change, message):
    before = contents(stored)
    with pytest.raises(InputError, match=message):
        toy.study(**change).run(20, stored, progress=False)
    assert contents(stored) == before


def test_limits_and_labels_may_change_without_a_new_solve(toy, stored):
    result = toy.study(limits={"force": 6}, labels={"force": "Force"}).run(10, stored, progress=False)
    assert result.solved_now == 0
    assert result.outputs["force"].exceedance.value == np.mean(result.outputs["force"].values > 6)


def test_results_are_never_overwritten_by_another_study(toy, stored, tmp_path):
    shutil.rmtree(stored / "draws")
    with pytest.raises(InputError, match="seed is 0 there"):
        toy.study(seed=1).run(4, stored)
    (tmp_path / "report.html").write_text("a fit's report")
    with pytest.raises(InputError, match=r"would overwrite its report\.html"):
        toy.study().run(4, tmp_path)
    with pytest.raises(InputError, match="is a file"):
        toy.study().run(4, tmp_path / "report.html")
    assert not (tmp_path / "draws").exists()


def test_a_file_system_without_locks_is_used_with_a_notice(toy, stored, monkeypatch):
    def cray(*_):
        raise OSError(524, "Unknown error 524")

    monkeypatch.setattr(fcntl, "flock", cray)
    with pytest.warns(Notice, match="no locks"):
        assert toy.study().run(12, stored, progress=False).solved_now == 2


def test_a_study_runs_and_resumes_where_locks_are_mandatory(toy, check_exact, tmp_path, monkeypatch):
    """As on an SMB mount, a locked file cannot be read through another descriptor."""
    flock, open_path, held = fcntl.flock, Path.open, []

    def recording(file, operation):
        flock(file, operation)
        held.append(file)

    def guarded(path, mode="r", *arguments, **options):
        locked = [os.fstat(file.fileno()).st_ino for file in held if not file.closed]
        if mode.startswith("r") and path.exists() and path.stat().st_ino in locked:
            raise PermissionError(13, "Permission denied", str(path))
        return open_path(path, mode, *arguments, **options)

    monkeypatch.setattr(fcntl, "flock", recording)
    monkeypatch.setattr(Path, "open", guarded)
    toy.study().run(6, tmp_path, progress=False)
    check_exact(toy.study().run(10, tmp_path, progress=False))
    assert held


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("owner.lock", fcntl.LOCK_EX),
        ("lock", fcntl.LOCK_SH),
        ("lock", fcntl.LOCK_EX),
        ("0001-0000.log", fcntl.LOCK_EX),
    ],
    ids=["rank 0", "another rank", "rank 0 of release 0.2.0", "another rank of release 0.2.0"],
)
def test_any_rank_of_another_study_keeps_this_one_out(toy, stored, monkeypatch, name, kind):
    monkeypatch.setattr(locks, "_PATIENCE_SECONDS", 0.0)
    with (stored / "draws" / name).open("a+b") as file:
        fcntl.flock(file, kind)
        with pytest.raises(InputError, match="Another study is writing"):
            toy.study().run(12, stored, progress=False)
    assert toy.study().run(12, stored, progress=False).solved_now == 2


def test_release_0_2_0_is_kept_out_from_the_first_solve_to_the_last(toy, tmp_path):
    refusals = []

    def lock_as_it_does():
        with (tmp_path / "draws" / "lock").open("ab") as file, pytest.raises(BlockingIOError) as refusal:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        refusals.append(refusal)

    toy.study(problem={"before_solve": lock_as_it_does}).run(3, tmp_path, progress=False)
    assert len(refusals) == 1 + 3


def test_a_newer_or_damaged_header_is_refused(toy, stored):
    header = stored / "study.json"
    header.write_text(json.dumps(json.loads(header.read_text()) | {"version": 2}))
    with pytest.raises(InputError, match="is version 2"):
        toy.study().run(10, stored)
    header.write_text("{")
    with pytest.raises(InputError, match="missing or damaged"):
        toy.study().run(10, stored)


def test_a_copied_journal_is_refused_and_not_counted_twice(toy, stored):
    for path in stored.glob("draws/0001-0000.*"):
        shutil.copy(path, path.with_stem("0002-0000"))
    with pytest.raises(InputError, match="Draw 0 is stored twice"):
        toy.study().run(10, stored)


@pytest.mark.parametrize("suffix", [".log", ".moments"])
def test_damaged_draws_are_solved_again_with_a_notice(toy, check_exact, stored, suffix):
    path = stored / "draws" / f"0001-0000{suffix}"
    content = bytearray(path.read_bytes())
    for place in range(len(content) // 4, len(content), 200):
        content[place] ^= 1
    path.write_bytes(content)
    with pytest.warns(Notice, match="damaged"):
        result = toy.study().run(10, stored, progress=False)
    assert result.solved_now > 0
    check_exact(result)


@pytest.mark.filterwarnings("error")
def test_a_journal_is_whole_after_a_death_at_any_byte(tmp_path, monkeypatch):
    fields = np.random.default_rng(0).normal(size=(6, 2))
    write, left = journal._write, 0

    def mortal_write(file, data):
        nonlocal left
        write(file, data[:left])
        left -= len(data)
        if left < 0:
            raise SystemExit

    monkeypatch.setattr(journal, "_write", mortal_write)
    monkeypatch.setattr(journal.os, "fsync", lambda _: None)
    budget = finished = 0
    while finished < len(fields):
        budget += 1
        left, finished, log = budget, 0, tmp_path / f"{budget}.log"
        writer = JournalWriter(log, 2)
        try:
            for draw, values in enumerate(fields):
                failure = "diverged" if draw == 2 else None
                writer.append(DrawRecord(draw, values, 0.0, failure=failure), None if failure else values)
                finished += 1
                if draw == 1:
                    writer.sync()
        except SystemExit:
            pass
        writer.close()

        records, moments = read_journal(log, 2)
        assert [record.draw for record in records] == list(range(finished))
        counted = fields[[draw for draw in range(finished) if draw != 2]]
        assert moments.count == len(counted)
        np.testing.assert_allclose(moments.mean * len(counted), counted.sum(axis=0))
    assert budget > 500
