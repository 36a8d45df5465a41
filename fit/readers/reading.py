"""`read`, which takes files through every step to a `Dataset`."""

import os
import re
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
from fit.readers.grouping import file_groups, grouped, separate_groups
from fit.readers.layout import words
from fit.readers.layout.headers import DEFORMATIONS
from fit.readers.layout.tables import DataTable, find_tables, is_listing
from fit.readers.manifest import Manifest, label_of
from fit.readers.naming import name_curves
from fit.readers.physics.conversion import StressCurve, curves_of
from fit.readers.physics.joining import joined
from fit.readers.physics.modes import with_kind_names
from fit.readers.physics.plausibility import check_curve, check_distinct
from fit.readers.physics.series import Series, series_in
from fit.readers.skipping import is_skipped

type PathLike = str | os.PathLike[str]

_MANIFEST_NAME = "manifest.toml"


def read(paths: PathLike | Iterable[PathLike], *, isotropic: bool = False, **options: Any) -> Dataset:
    """Read a lab's tests as Piola stress in kPa against stretch.

    Each option is also a key of a manifest and, but for `group`, a flag of `gcann-discover`. A unit, stress
    measure, angle or count that a file states outranks it. A size or load is text with its unit: "0.5 mm".

    Args:
        paths: Files, folders or patterns, and at most one TOML manifest.
        isotropic: Whether the model will have no fibres. Names that suggest directions then need no angles.

    Keyword Args:
        stress: The stress measure: "piola" (nominal), "cauchy" (true) or "second-piola".
        unit: The unit of the stress, force or tension, such as "MPa", "N" or "N/cm".
        deformation: The strain measure: "strain" (engineering, the default), "percent", "true-strain",
            "green-strain" or "stretch".
        mode: "biaxial", "uniaxial", "shear", or "compression", which takes positive numbers too.
        shear: What "shear" means in a name, where no header says: "simple" (the default) or "pure" (planar).
        plane: The plane of simple shear: "zx" for z = Z + γ X, and so on. The default is "xy". A mapping,
            or text such as "fs=zx,fn=yx", gives the planes that a lab's own names stand for.
        angle: Degrees from the machine's x axis to the warp. The default is 0.
        length, width, thickness: The unloaded specimen's size along x, along y and through the sheet.
        height: A plug's length or, in shear, its gap.
        diameter, area: The section that carries the load, such as "8 mm" or "50 mm2".
        count: The number of specimens behind each mean curve.
        columns: A mapping from headers to new names, or names for all columns in order. "-" drops a column.
        names: The pattern of the files' names, such as "{specimen}_{angle}_{test}".
        specimen, test: The name of the one specimen, or the one test, that all the data is of.
        group: The name of the group that the data is of. A manifest gives each file its own.
        groups: "files" makes a group of each of `paths`, and "angle" one of each mounting angle.
        skip: Names or patterns of files, folders, sheets, specimens and tests to leave out, or
            "specimen/test" for one test of one specimen.
        cycle: The cycle of a recording to use: "first", "last" (the default) or its number from 1.
        branch: "loading", "unloading", or the "average" of both (the default).
        reference: The reference state: the end of the "preload" (the default), the beginning of the chosen
            "cycle", or the "start" of the recording.
        preload: The load that defines the reference state, such as "30 mN", of the same kind as the file's.
        points: The number of points to resample each curve to. The default is 100 for a machine's recording.
        max_stretch: The stretch at which curves are cut off. Below 1, it cuts compression.

    Returns:
        One measurement for each test of each specimen, and notes on what was dropped, converted or assumed.

    Raises:
        InputError: The data is damaged or ambiguous. The message names the file, sheet, row and remedy.
    """
    log = Log()
    given = [Path(path).expanduser() for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    manifest, files = _manifest_and_files(given, log)
    common = Options().updated(manifest.common).updated(options)
    if manifest.common.get("skip") and options.get("skip"):
        log.note(manifest.path.name, "its skip is replaced by --skip. Repeat it there if it should hold too.")
    groups = file_groups(given) if common.groups == "files" else {}
    root = Path(os.path.commonpath([os.path.abspath(path.parent) for path in files]))  # noqa: PTH100
    try:
        curves = _curves(joined(with_kind_names(_series(files, groups, root, manifest, common, log))))
    except InputError as error:
        raise InputError(_with_caveats(str(error), len(files) > 1, options, log)) from None
    name_curves(curves, readable(root.name) or "specimen", isotropic, log)
    separate_groups(curves, log)
    named = {curve: curve.measurement() for curve in curves}
    curves = [c for c in curves if not is_skipped(named[c], [*common.skip, *c.source.options.skip], log)]
    if not curves:
        raise InputError(f"No test is left to read. {' '.join(log.notes())}".strip())
    _check_all_applied(manifest, common, list(files), log)
    check_distinct(curves)
    measurements = grouped([named[curve] for curve in curves], common.groups)
    used = dict.fromkeys(curve.source.table.sheet.path for curve in curves)
    source = some(dict.fromkeys(readable(path.name) for path in used), 3)
    names = {(test.specimen, test.specimen.removeprefix(f"{test.group}/")) for test in measurements}
    synthetic = all(any(name.lower().startswith("synthetic") for name in either) for either in names)
    return Dataset(measurements, "kPa", source, synthetic, log.notes(), tuple(files))


def _with_caveats(refusal: str, several_files: bool, given: Mapping[str, Any], log: Log) -> str:
    """An error's message, with the scope of the options that it advises, and any guess of an encoding."""
    if several_files and re.search(r"(?i)\b(add|with) --(mode|test|deformation|stress|unit|plane)", refusal):
        refusal += " An option holds for all files; a manifest gives it to some."
    if given.get("columns") and re.search("--columns [^=]+=", refusal):
        refusal += " Only the last --columns counts, so join it to yours with a comma."
    if encoding := log.encodings.get(re.split("[,:]", refusal)[0]):
        refusal += f" The file was read as {encoding}. If its headers look wrong, save it as UTF-8."
    return refusal


def _series(
    files: dict[Path, bool],
    groups: dict[Path, str],
    root: Path,
    manifest: Manifest,
    common: Options,
    log: Log,
) -> list[Series]:
    all_series: list[Series] = []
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
            if own.groups and own.group:
                raise InputError(
                    f"{file}: both group = {own.group!r} and --groups {own.groups} label it. Remove one."
                )
            own = own.updated({"group": groups[path]}) if groups else own
            among_sheets, among_files = len(sheets) > 1, len(files) > 1 and not named
            among_others = among_sheets or among_files
            if _is_left_out(sheet, own, among_sheets, among_files, log):
                continue
            tables = find_tables(sheet, own, log)
            if not tables:
                log.note(sheet.place, "left out, as no header there names a deformation or a load.")
            elif among_others and all(map(is_listing, tables)):
                log.note(sheet.place, "left out, as it lists settings or results, and no curve.")
            else:
                all_series += _series_in_sheet(tables, among_others)
                continue
            without_table.append(sheet)
        if named and len(without_table) - before == len(sheets):
            raise _no_table(file, sheets)
    if not all_series and without_table:
        raise _no_table(without_table[0].file, without_table)
    return all_series


def _curves(all_series: list[Series]) -> list[StressCurve]:
    by_table = defaultdict(list)
    for series in all_series:
        by_table[series.table].append(series)
    curves, points = [], 0
    for table, own in by_table.items():
        for curve in curves_of(table, own):
            check_curve(curve)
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


def _is_left_out(sheet: Sheet, options: Options, among_sheets: bool, among_files: bool, log: Log) -> bool:
    if log.skips(options.skip, sheet.place, sheet.name, address=sheet.address):
        return True
    for name in (sheet.name if among_sheets else "", sheet.path.stem if among_files else ""):
        if (prepares := words.PREPARATION.search(name)) or words.SUMMARY.fullmatch(name):
            role = "preconditioning or a preload" if prepares else "a summary of other tests"
            log.note(sheet.place, f"left out, as it is named as {role}.")
            return True
    return False


def _series_in_sheet(tables: list[DataTable], among_others: bool) -> Iterator[Series]:
    first, sheet = tables[0], tables[0].sheet
    if among_others and len(tables) == len(first.rows) == 1:
        raise first.error(f"there is only one point under this header. {sheet.how_to_skip}")
    if among_others and words.NOTES.fullmatch(sheet.name or sheet.path.stem):
        first.note(f"named like notes, but read, as it holds a curve. {sheet.how_to_skip}")
    for table in tables:
        if not table.log.skips(table.options.skip, table.place, table.title):
            if not table.rows:
                raise table.error("there are no numbers under this header.")
            yield from series_in(table)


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
    """Refuse or note an option that matched nothing, since a misspelt name would leave defaults in force."""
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
    for name in (*DIMENSIONS, "plane"):
        if getattr(options, name) and name not in log.applied:
            log.note("Options", f"--{name} is not needed for these files, and is not applied.")
