"""The way from paths to a `Dataset`."""

import os
import re
import shlex
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from fem_material.errors import InputError
from fem_material.files import readable
from fit.data.dataset import Dataset
from fit.readers.common import limits
from fit.readers.common.log import Log, some
from fit.readers.common.options import DIMENSIONS, Options
from fit.readers.files.cells import Sheet
from fit.readers.files.finding import find_files
from fit.readers.files.sheets import read_sheets
from fit.readers.layout import words
from fit.readers.layout.groups import column_groups
from fit.readers.layout.headers import DEFORMATIONS
from fit.readers.layout.tables import find_tables, is_listing
from fit.readers.manifest import Manifest, label_of
from fit.readers.naming import measurements_of
from fit.readers.physics.conversion import Curve, curves_of
from fit.readers.physics.joining import joined
from fit.readers.physics.modes import with_tests_told
from fit.readers.physics.plausibility import check_curve, check_distinct
from fit.readers.physics.runs import Run, runs_of

type PathLike = str | os.PathLike[str]

_MANIFEST_NAME = "manifest.toml"


def read(paths: PathLike | Iterable[PathLike], *, isotropic: bool = False, **options: Any) -> Dataset:
    """Read a lab's tests as Piola stress in kPa against stretch.

    Args:
        paths: Files, folders or patterns, and at most one TOML manifest.
        isotropic: The model is to have no fibres, so names that point to directions need no angles.
        options: What the files do not say, such as `stress="cauchy"`, `unit="MPa"` or `thickness="0.5 mm"`.
            They are the command's options, with underscores.

    Raises:
        InputError: Naming the file, sheet and row, and the mend.
    """
    log = Log()
    given = [Path(path).expanduser() for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    manifest, files = _manifest_and_files(given, log)
    common = Options().updated(manifest.common).updated(options)
    root = Path(os.path.commonpath([os.path.abspath(path.parent) for path in files]))  # noqa: PTH100
    try:
        curves = _curves(joined(with_tests_told(_runs(files, root, manifest, common, log))), log)
    except InputError as error:
        raise InputError(_with_caveats(str(error), len(files) > 1, options)) from None
    if not curves:
        raise InputError(f"No test is left to read. {' '.join(log.notes())}".strip())
    _check_all_applied(manifest, common, list(files), log)
    measurements = measurements_of(curves, readable(root.name) or "specimen", isotropic, log)
    check_distinct(curves, measurements)
    used = dict.fromkeys(curve.record.table.sheet.path for curve in curves)
    source = some(dict.fromkeys(readable(path.name) for path in used), 3)
    synthetic = all(test.specimen.lower().startswith("synthetic") for test in measurements)
    return Dataset(tuple(measurements), "kPa", source, synthetic, log.notes(), tuple(files))


def _with_caveats(refusal: str, several_files: bool, given: Mapping[str, Any]) -> str:
    """What else one must know to follow a refusal's advice."""
    if several_files and re.search(r"(?i)\b(add|with) --(mode|test|deformation|stress|unit)", refusal):
        refusal += " An option holds for all files; a manifest gives it to some."
    if given.get("columns") and re.search("--columns [^=]+=", refusal):
        refusal += " Only the last --columns counts, so join it to yours with a comma."
    return refusal


def _runs(files: dict[Path, bool], root: Path, manifest: Manifest, common: Options, log: Log) -> list[Run]:
    runs: list[Run] = []
    without_table: list[Sheet] = []
    for path, named in files.items():
        file = unicodedata.normalize("NFC", readable(Path(os.path.relpath(path, root)).as_posix()))
        own = manifest.options_for(path, None, common, log)
        names = PurePosixPath(file)
        if log.skips(own.skip, file, file, names.stem, names.name, *names.parts[:-1]):
            continue
        sheets, before = read_sheets(path, file, log), len(without_table)
        for sheet in sheets:
            own = manifest.options_for(path, sheet.name, common, log)
            among_sheets, among_files = len(sheets) > 1, len(files) > 1 and not named
            if _is_wanted(sheet, own, among_sheets, among_files, log):
                runs += _runs_in(sheet, own, among_sheets or among_files, without_table, log)
        if named and len(without_table) - before == len(sheets):
            raise _no_table(file, sheets)
    if not runs and without_table:
        raise _no_table(without_table[0].file, without_table)
    return runs


def _curves(runs: list[Run], log: Log) -> list[Curve]:
    by_table = defaultdict(list)
    for run in runs:
        by_table[run.table].append(run)
    curves, points = [], 0
    for table, own in by_table.items():
        for curve in curves_of(table, own, log):
            check_curve(curve, log)
            curves.append(curve)
            points += len(curve.piola)
        limits.check(points, limits.POINTS, "points in all", table.sheet.file, "Resample with --points.")
    return curves


def _manifest_and_files(given: list[Path], log: Log) -> tuple[Manifest, dict[Path, bool]]:
    manifests = [path for path in given if path.suffix.lower() == ".toml"]
    data = [path for path in given if path not in manifests]
    files = find_files(data or [path.parent for path in manifests], log)
    if not manifests:
        folders = dict.fromkeys(path.resolve() for path in (*data, *(file.parent for file in files)))
        manifests = [folder / _MANIFEST_NAME for folder in folders if (folder / _MANIFEST_NAME).is_file()]
        for path in manifests[:1]:
            if not all(file.parent.resolve().is_relative_to(path.parent) for file in files):
                raise InputError(f"{path} covers only some of the data. Name one manifest for all of it.")
            log.note(path.name, "found beside the data, and applied.")
    if len(manifests) > 1:
        raise InputError(f"There are several manifests: {some(map(str, manifests))}. Join them into one.")
    manifest = Manifest.load(manifests[0], log) if manifests else Manifest()
    files = {path: named for path, named in files.items() if not manifest.holds_dimensions(path)}
    if not files:
        raise InputError("No data file is given. Name a file, a folder or a pattern.")
    return manifest, files


def _is_wanted(sheet: Sheet, options: Options, among_sheets: bool, among_files: bool, log: Log) -> bool:
    if log.skips(options.skip, sheet.place, sheet.name, address=sheet.address):
        return False
    for name in [sheet.name] * among_sheets + [sheet.path.stem] * among_files:
        if words.PREPARATION.search(name):
            log.note(sheet.place, "left out, as by its name it prepares the specimen.")
            return False
        if words.SUMMARY.fullmatch(name):
            log.note(sheet.place, "left out, as by its name it sums up the others.")
            return False
    return True


def _runs_in(
    sheet: Sheet, options: Options, among_others: bool, without_table: list[Sheet], log: Log
) -> Iterator[Run]:
    tables = find_tables(sheet, options, log)
    if not tables or (among_others and all(map(is_listing, tables))):
        without_table.append(sheet)
        why = (
            "it lists settings or results, and no curve"
            if tables
            else "no header there names a deformation or a load"
        )
        log.note(sheet.place, f"left out, as {why}.")
        return
    skip = f"If this is no test, add --skip {shlex.quote(sheet.address)}."
    if among_others and len(tables) == len(tables[0].rows) == 1:
        raise InputError(f"{tables[0].place}: there is only one point under this header. {skip}")
    if among_others and words.NOTES.fullmatch(sheet.name or sheet.path.stem):
        log.note(sheet.place, f"named like notes, but read, as it holds a curve. {skip}")
    for table in tables:
        if not log.skips(options.skip, table.place, table.title):
            if not table.rows:
                raise InputError(f"{table.place}: there are no numbers under this header.")
            yield from runs_of(table, column_groups(table, options, log), options, log)


def _no_table(file: str, sheets: list[Sheet]) -> InputError:
    rows = [row for sheet in sheets for row in sheet.rows[:1]]
    if not rows:
        return InputError(f"{file} is empty.")
    return InputError(
        f"{file}: found no header that names a {', '.join(DEFORMATIONS[:3])} or displacement above numbers. "
        f"The first row is {some((repr(text[:30]) for text in rows[0].texts), 8)}. Name the columns in their "
        "order, as in --columns stretch,piola_kPa or --columns stretch_x,stretch_y,cauchy_x_MPa,cauchy_y_MPa."
    )


def _check_all_applied(manifest: Manifest, options: Options, files: list[Path], log: Log) -> None:
    """A misspelt name would otherwise leave its data to the defaults."""
    renamed = list(options.columns) if isinstance(options.columns, Mapping) else []
    for flag, names, thing in (
        ("--skip", options.skip, "file, sheet, specimen or test"),
        ("--columns", renamed, "header"),
    ):
        if unmatched := [name for name in names if name not in log.matched]:
            raise InputError(f"{flag}: no {thing} is named {unmatched[0]!r}. Check its spelling.")
    if (options.max_stretch or 1) < 1 and "--max-stretch" not in log.matched:
        raise InputError(
            "--max-stretch below 1 cuts off compression, and no curve goes that far. Unloaded is 1."
        )
    all_covered = all(map(manifest.entries_for, files))
    for entry in manifest.entries:
        if label_of(entry) not in log.matched:
            if "sheet" in entry or not all_covered:
                raise InputError(f"{manifest.path.name}: nothing fits {label_of(entry)}. Check its spelling.")
            log.note(manifest.path.name, f"no file fits {label_of(entry)}.")
    for name in DIMENSIONS:
        if getattr(options, name) and name not in log.used_dimensions:
            log.note("Options", f"--{name} is not needed for these files, and is not applied.")
