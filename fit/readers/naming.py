"""Naming each curve's specimen and test, from its labels, the names of its source and its loading path."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import reduce

from fem_material.errors import InputError
from fit.readers import name_checks
from fit.readers.common.log import Log, some
from fit.readers.layout import words
from fit.readers.layout.headers import renaming
from fit.readers.physics.conversion import StressCurve
from fit.readers.planes import set_planes

_FIELDS = {"{specimen}": "(?P<specimen>.+?)", "{test}": "(?P<test>[^/]+?)", "*": "[^/]*"}
_FIELDS["{angle}"] = r"(?P<angle>-?\d+(?:\.\d+)?)"


def name_curves(curves: Sequence[StressCurve], folder: str, isotropic: bool, log: Log) -> None:
    """Set each curve's specimen, test, angle and plane. `folder` names the specimen if nothing else does."""
    by_file = defaultdict(list)
    for curve in curves:
        by_file[curve.source.table.sheet.file].append(curve)
    for own in by_file.values():
        several_sheets = len({curve.source.table.sheet.name for curve in own}) > 1
        for curve in own:
            _start_name(curve, len(by_file) > 1, several_sheets)
    name_checks.check_kinds(curves)
    name_checks.check_mountings(curves, isotropic, log)
    unnamed = [curve for curve in curves if not curve.source.options.names_curves]
    planes = set_planes(curves, isotropic)
    for curve in planes.keys() & unnamed:
        curve.parts = [words.without(words.any_of(planes[curve]), part) for part in curve.parts]
    _take_tests(unnamed, name_checks.initials_are_tests(curves))
    _name_planes(planes)
    _name_tests(curves)
    _name_specimens(curves, folder, log)
    by_name = [curve for curve in unnamed if not (curve.source.specimen or curve.source.options.specimen)]
    _join_repeats([curve for curve in by_name if not curve.source.options.names])
    mode_given = any(curve.source.options.mode for curve in by_name)
    name_checks.note_words((curve.specimen for curve in by_name), mode_given, log)
    name_checks.check_labels(curves)
    batches = [batch for own in by_file.values() if len(batch := {curve.specimen for curve in own}) > 1]
    has_groups = any(curve.source.specimen_group or curve.source.options.groups for curve in curves)
    if len(batches) > 1 and not set.intersection(*batches) and not has_groups:
        log.note(some(by_file, 2, "; "), "each has its own specimens, and all are pooled as one material.")
    for curve in curves:
        curve.angle = float(curve.angle or 0)
        if curve.source.along_y:
            curve.angle = (curve.angle - 90) % 180
            curve.source.note("a uniaxial test along y is turned onto x, with its angle.")


def _start_name(curve: StressCurve, several_files: bool, several_sheets: bool) -> None:
    """Take what the labels, the options and the pattern of --names state."""
    source, options, table = curve.source, curve.source.options, curve.source.table
    path, page, title, group = source.names
    inner = [page if several_sheets or words.test_in(page) else "", title, *group.split("/")]
    inner = [part for part in inner if part]
    distinctive = [part for part in inner if not (words.test_in(part) or _is_test(part, source.mode))]
    levels = path.split("/")
    curve.parts = [*(levels if several_files or not distinctive or words.test_in(levels[-1]) else ()), *inner]
    curve.specimen, curve.test, curve.angle = options.specimen or source.specimen, _label(curve), source.angle
    if options.names:
        levels = [table.sheet.file_stem, *filter(None, (table.sheet.name, table.title, source.group.name))]
        fields, depth = _match(options.names, levels, table.sheet.place)
        if "specimen" in fields:
            curve.parts = [fields["specimen"], *(part for part in distinctive if part not in levels[:depth])]
        elif "test" in fields:
            curve.parts = [part.replace(fields["test"], "").strip(words.GAP) for part in curve.parts]
        curve.test = curve.test or fields.get("test", "")
        if "angle" in fields and not table.having("angle"):
            curve.angle = float(fields["angle"])


def _label(curve: StressCurve) -> str:
    """The test's name as an option or a column gives it."""
    return curve.source.options.test or curve.source.test


def _match(pattern: str, levels: list[str], place: str) -> tuple[dict[str, str], int]:
    """The fields, and how many levels of file, sheet, table and column group it took to fit the pattern."""
    pieces = re.split(r"(\{\w*\}|\*)", pattern)
    fields = [piece for piece in pieces if piece.startswith("{")]
    if not fields or len(set(fields)) < len(fields) or not set(fields) <= set(_FIELDS):
        raise InputError(
            f"names: use {{specimen}}, {{test}} or {{angle}}, each at most once, not {pattern!r}."
        )
    expression = "".join(_FIELDS.get(piece) or re.escape(piece) for piece in pieces)
    for depth in range(1, len(levels) + 1):
        tail = "/".join("/".join(levels[:depth]).split("/")[-1 - pattern.count("/") :])
        if found := re.fullmatch(expression, tail, re.IGNORECASE):
            return found.groupdict(), depth
    raise InputError(
        f"{place}: its name without the suffix does not fit --names {pattern!r}. Change the pattern."
    )


def _is_test(part: str, mode: str) -> bool:
    planes = [words.PLANE] if mode == "shear" else []
    return any(word.fullmatch(part) for word in (words.ANY_TEST, *words.INITIALS.values(), *planes))


def _take_tests(curves: list[StressCurve], initials: bool) -> None:
    """Move the words for tests out of the specimens' names."""
    vocabulary = [words.BIAXIAL_TEST, words.ANY_TEST, *(words.INITIALS.values() if initials else ())]
    test_words = {
        frozenset(
            found[0].lower() for word in vocabulary for part in curve.parts for found in word.finditer(part)
        )
        for curve in curves
    }
    taken = [_take_test_word(curve, vocabulary, len(test_words) > 1) for curve in curves]
    if not _take_ratios([curve for curve in curves if curve.source.mode == "biaxial"]) and not any(taken):
        _find_test_part(curves)


def _take_test_word(curve: StressCurve, vocabulary: list[re.Pattern[str]], differ: bool) -> bool:
    """A_tension and A_shear become tests of A. But Tension-1 and Shear-1 stay two specimens."""

    def without_tests(text: str) -> str:
        return reduce(lambda text, word: words.without(word, text), vocabulary, text)

    text = "/".join(curve.parts)
    rest = without_tests(text)
    any_word = differ or not rest.strip("/")
    for index, part in reversed(list(enumerate(curve.parts))):
        found = words.test_in(part)
        if not found and any_word:
            found = next(filter(None, (word.search(part) for word in vocabulary)), None)
        if not found:
            continue
        kind, is_shear = words.kind_of(found[0]), curve.source.mode == "shear"
        misleads = (kind == "shear") != is_shear or (kind, curve.path_type) == ("compression", "tension")
        if not curve.test and (name_checks.agrees(kind, curve) or not misleads):
            protocols = [each for each in words.PROTOCOL.findall(text) if differ and each not in found[0]]
            curve.test = "-".join([found[0], *protocols])
        after = words.without(words.DIRECTION, "/".join([part[found.end() :], *curve.parts[index + 1 :]]))
        numbered = re.fullmatch(r"(?i)[\W_]*(sheet)?\d[\d\W_]*", without_tests(after))
        biaxial = curve.source.mode == "biaxial"
        if any_word and (biaxial or not numbered):
            curve.parts = rest.split("/")
        elif biaxial or (found.end() == len(part) and index == len(curve.parts) - 1):
            shortened = part[: found.start()].rstrip(words.GAP) + part[found.end() :]
            curve.parts[index] = shortened.strip(words.GAP)
        return True
    return False


def _take_ratios(curves: list[StressCurve]) -> bool:
    """Biaxial tests that are named for the ratio of their axes, as 1_1 and 1_05 are."""
    found = [
        (curve, ratio) for curve in curves if curve.parts and (ratio := words.RATIO.search(curve.parts[-1]))
    ]
    paths = {(ratio[0], curve.path_type) for curve, ratio in found}
    ratios = dict(paths)
    # Numbered specimens would run 1_01 to 1_05, with no 1_1.
    has_equal_ratio = len(ratios) > 1 and any(re.fullmatch(r"(1|100)\D\1", ratio) for ratio in ratios)
    follow_paths = len(set(ratios.values())) > 1 and len(ratios) == len(paths)
    if len(found) < len(curves) or not (has_equal_ratio or follow_paths):
        return False
    for curve, ratio in found:
        curve.test = curve.test if _label(curve) else "-".join(filter(None, [curve.test, ratio[0]]))
        curve.parts[-1] = curve.parts[-1][: ratio.start()].rstrip(words.GAP)
    return True


def _find_test_part(curves: list[StressCurve]) -> None:
    """Find a lab's own test names: the piece of the name that recurs, and goes with the loading path."""

    def piece(parts: list[str], index: int) -> tuple[str, list[str]]:
        return parts[index], [part for at, part in enumerate(parts) if at != index % len(parts)]

    def token(parts: list[str], index: int) -> tuple[str, list[str]]:
        found, rest = piece(re.split(r"[_ ]", parts[-1]), index)
        return found, [*parts[:-1], "_".join(rest)]

    for split, index in ((piece, -1), (token, -1), (piece, 0), (token, 0)):
        cut = [split(curve.parts, index) for curve in curves]
        paths = defaultdict(set)
        for curve, (test, _) in zip(curves, cut, strict=True):
            paths[test].add(curve.path_type)
        distinct = len({frozenset(each) for each in paths.values()})
        one_each = all(len(each) == 1 for each in paths.values())
        recurs = len(paths) < len({tuple(curve.parts) for curve in curves})
        are_specimens = any(map(words.SPECIMEN.fullmatch, paths))
        if one_each and distinct > 1 and (recurs or distinct == len(paths)) and not are_specimens:
            for curve, (test, rest) in zip(curves, cut, strict=True):
                curve.test, curve.parts = curve.test or test, rest
            return


def _name_planes(planes: dict[StressCurve, str]) -> None:
    """Add the plane to a test's name, if that name is used for several planes."""
    uses = Counter(test for test, _ in {(curve.test, name.lower()) for curve, name in planes.items()})
    for curve, name in planes.items():
        if uses[curve.test] > 1:
            curve.test = f"{curve.test or 'shear'}-{name}"


def _name_tests(curves: Sequence[StressCurve]) -> None:
    """Blocks of one source that have no name, or all the same one, are named for their loading paths."""
    sources = defaultdict(list)
    for curve in curves:
        source = curve.source
        specimen = source.group.name, source.specimen_group, source.specimen
        sources[source.table, specimen, curve.test, curve.angle].append(curve)
    spellings: dict[str, str] = {}
    for blocks in sources.values():
        seen = Counter[str]()
        several_paths = len({curve.path_type for curve in blocks}) > 1
        for curve in blocks:
            source, path = curve.source, curve.path_type
            if not curve.test or several_paths:
                curve.test = f"{curve.test}-{path}" if _label(curve) else path
            seen[curve.test] += 1
            if seen[curve.test] == 2:
                _check_no_label(blocks)
            if seen[curve.test] > 1 and (_label(curve) or source.specimen):
                raise source.error(
                    f"the test {curve.test!r} of this specimen starts again. Is the specimen "
                    "given twice? Give each specimen and test its own label, or add a column named cycle."
                )
            if seen[curve.test] > 1:
                curve.test += f"-{seen[curve.test]}"
                source.note(
                    "blocks with the same loading path are read as further tests of one specimen. "
                    "If they are of different specimens, add a column named specimen."
                )
            curve.test = spellings.setdefault(curve.test.lower(), curve.test)


def _check_no_label(blocks: list[StressCurve]) -> None:
    """Ask about a column with an unknown header whose text changes from block to block."""
    table = blocks[0].source.table
    for column in table.having(None, "plane"):
        texts = [{table.rows[row].text(column.index) for row in curve.source.rows} - {""} for curve in blocks]
        if all(len(each) == 1 for each in texts) and len(set.union(*texts)) > 1:
            text = " ".join(sorted(set.union(*texts)))
            is_cycle = words.UNLOADING.search(text) or words.CYCLE.search(text)
            is_test = any(word.search(text) for word in (words.ANY_TEST, words.DIRECTION, words.AXIS))
            likely = "cycle" if is_cycle else "test" if is_test else "specimen"
            likely = "plane" if words.PLANE.search(text) and blocks[0].source.mode == "shear" else likely
            raise table.error(
                f"{column.header!r} tells the blocks of rows apart. Say whether it is a "
                f"specimen, test, angle, plane or cycle, as in {renaming(column, likely)}."
            )


def _name_specimens(curves: Sequence[StressCurve], folder: str, log: Log) -> None:
    by_column = [curve for curve in curves if curve.specimen and not curve.source.options.specimen]
    for curve in curves:
        curve.specimen = curve.specimen or "/".join(filter(None, curve.parts)) or folder
    distinct = {(curve.source.specimen_group, curve.specimen, curve.test, curve.angle) for curve in curves}
    if by_column and len(distinct) < len(curves):
        log.note(
            "Specimens", "the same labels recur in several tables, and are taken for different specimens."
        )
        for curve in by_column:
            curve.specimen = "/".join(filter(None, [*curve.parts, curve.specimen]))


def _join_repeats(curves: list[StressCurve]) -> None:
    """A_1_Equibiaxial beside A_OffX and A_OffY is a repeated test of specimen A."""
    tests = defaultdict(set)
    for curve in curves:
        if curve.source.mode == "biaxial":
            tests[curve.specimen].add(curve.test)
    stems = {specimen: re.sub(r"[_ ]\(?\d\)?$", "", specimen) for specimen in tests}
    uses = Counter(stems.values())
    for curve in curves:
        stem = stems.get(curve.specimen, "")
        if stem in tests and uses[stem] == 2 and not tests[stem] & tests[curve.specimen]:
            curve.source.note(f"taken for a test of specimen {stem}.")
            curve.specimen = stem
