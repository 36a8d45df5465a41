"""Which specimen and which test each curve is, from labels, names of files and the paths' shapes."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import PurePosixPath

from fem_material.errors import InputError
from fem_material.model import Measurement
from fit.readers.common.log import Log, some
from fit.readers.hints import (
    agrees,
    check_kinds,
    check_labels,
    check_mountings,
    initials_are_tests,
    note_words,
)
from fit.readers.layout import words
from fit.readers.layout.headers import renaming
from fit.readers.physics.conversion import Curve
from fit.readers.physics.runs import Run

_FIELDS = {"{specimen}": "(?P<specimen>.+?)", "{test}": "(?P<test>[^/]+?)", "*": "[^/]*"}
_FIELDS["{angle}"] = r"(?P<angle>-?\d+(?:\.\d+)?)"
_GAP = " _-.,"


@dataclass
class _Name:
    curve: Curve
    parts: list[str]  # folders, file, sheet, table and column group, as far as they tell curves apart
    specimen: str
    test: str
    angle: float | None
    labelled: bool  # the test's name is from a column or an option

    @property
    def run(self) -> Run:
        return self.curve.record.run

    @property
    def text(self) -> str:
        return "/".join([*self.parts, self.run.specimen, self.run.test])


def measurements_of(curves: Sequence[Curve], folder: str, isotropic: bool, log: Log) -> list[Measurement]:
    """`folder` names the specimen where nothing else does."""
    sheets = defaultdict(set)
    for curve in curves:
        sheets[curve.record.table.sheet.file].add(curve.record.table.sheet.name)
    names = [
        _first_name(curve, len(sheets) > 1, len(sheets[curve.record.table.sheet.file]) > 1)
        for curve in curves
    ]
    check_kinds(curves, log)
    unknown = [(name.text, name.curve.record.mode) for name in names if name.angle is None]
    check_mountings(unknown, isotropic, log)
    initials = initials_are_tests(
        [("/".join([*name.run.names, name.run.test]), name.curve) for name in names], log
    )
    unnamed = [name for name in names if not re.search("{specimen}|{test}", name.run.options.names or "")]
    _take_tests(unnamed, initials)
    _name_tests(names, log)
    _name_specimens(names, folder, log)
    by_name = [name for name in unnamed if not (name.run.specimen or name.run.options.specimen)]
    note_words((name.specimen for name in by_name), any(name.run.options.mode for name in by_name), log)
    check_labels([(name.specimen, name.test, name.curve) for name in names], log)
    by_file = defaultdict(set)
    for name in names:
        by_file[name.run.table.sheet.file].add(name.specimen)
    batches = [specimens for specimens in by_file.values() if len(specimens) > 1]
    if len(batches) > 1 and not set.intersection(*batches):
        log.note(some(by_file, 2, "; "), "each has its own specimens, and all are pooled as one material.")
    return [_measurement(name, log) for name in names]


def _first_name(curve: Curve, several_files: bool, several_sheets: bool) -> _Name:
    record, options, sheet = curve.record, curve.record.run.options, curve.record.table.sheet
    path, page, title, group = record.run.names
    inner = [page if several_sheets or words.test_in(page) else "", title, *group.split("/")]
    inner = [part for part in inner if part]
    told = [part for part in inner if not (words.test_in(part) or _is_test(part))]
    levels = path.split("/")
    parts = [*(levels if several_files or not told or words.test_in(levels[-1]) else ()), *inner]
    test = options.test or record.run.test
    name = _Name(curve, parts, options.specimen or record.run.specimen, test, record.run.angle, bool(test))
    if options.names:
        path = str(PurePosixPath(sheet.file).with_suffix(""))
        levels = [path, *filter(None, (sheet.name, record.table.title, record.run.group.name))]
        fields, depth = _match(options.names, levels, sheet.place)
        if "specimen" in fields:
            name.parts = [fields["specimen"], *(part for part in told if part not in levels[:depth])]
        elif "test" in fields:
            name.parts = [part.replace(fields["test"], "").strip(_GAP) for part in parts]
        name.test = test or fields.get("test", "")
        if "angle" in fields and not record.table.having("angle"):
            name.angle = float(fields["angle"])
    return name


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
        f"{place}: its name, less the suffix, does not fit --names {pattern!r}. Change the pattern."
    )


def _is_test(part: str) -> bool:
    return any(word.fullmatch(part) for word in (words.ANY_TEST, *words.INITIALS.values()))


def _take_tests(names: list[_Name], initials: bool) -> None:
    """Move the words for tests out of the specimens' names."""
    vocabulary = [words.BIAXIAL_TEST, words.ANY_TEST, *(words.INITIALS.values() if initials else ())]
    said = [
        frozenset(
            found[0].lower() for word in vocabulary for part in name.parts for found in word.finditer(part)
        )
        for name in names
    ]
    differ = len(set(said)) > 1
    taken = [_take_test_word(name, vocabulary, differ) for name in names]
    if not _take_ratios([name for name in names if name.curve.record.mode == "biaxial"]) and not any(taken):
        _find_test_part(names)


def _take_test_word(name: _Name, vocabulary: list[re.Pattern[str]], differ: bool) -> bool:
    """One specimen takes all its tests. But Tension-1 and Shear-1 are two specimens, numbered by test."""
    text = "/".join(name.parts)
    rest = reduce(lambda text, word: words.without(word, text), vocabulary, text)
    any_word = differ or not rest.strip("/")
    for index, part in reversed(list(enumerate(name.parts))):
        found = words.test_in(part)
        if not found and any_word:
            found = next(filter(None, (word.search(part) for word in vocabulary)), None)
        if not found:
            continue
        kind, is_shear = words.kind_of(found[0]), name.curve.record.mode == "shear"
        if not name.test and (agrees(kind, name.curve) or (kind == "shear") == is_shear):
            protocols = [each for each in words.PROTOCOL.findall(text) if differ and each not in found[0]]
            name.test = "-".join([found[0], *protocols])
        after = words.without(words.DIRECTION, "/".join([part[found.end() :], *name.parts[index + 1 :]]))
        numbered = re.fullmatch(
            r"(?i)[\W_]*(sheet)?\d[\d\W_]*",
            reduce(lambda text, word: words.without(word, text), vocabulary, after),
        )
        biaxial = name.curve.record.mode == "biaxial"
        if any_word and (biaxial or not numbered):
            name.parts = rest.split("/")
        elif biaxial or (found.end() == len(part) and index == len(name.parts) - 1):
            name.parts[index] = (part[: found.start()].rstrip(_GAP) + part[found.end() :]).strip(_GAP)
        return True
    return False


def _take_ratios(names: list[_Name]) -> bool:
    """Biaxial tests that are named for the ratio of their axes, as 1_1 and 1_05 are."""
    found = [(name, ratio) for name in names if name.parts and (ratio := words.RATIO.search(name.parts[-1]))]
    shapes = {(ratio[0], name.curve.shape) for name, ratio in found}
    ratios = dict(shapes)
    # Numbered specimens would run 1_01 to 1_05, with no 1_1.
    spelt = len(ratios) > 1 and any(re.fullmatch(r"(1|100)\D\1", ratio) for ratio in ratios)
    if len(found) < len(names) or not (
        spelt or (len(set(ratios.values())) > 1 and len(ratios) == len(shapes))
    ):
        return False
    for name, ratio in found:
        name.test = name.test if name.labelled else "-".join(filter(None, [name.test, ratio[0]]))
        name.parts[-1] = name.parts[-1][: ratio.start()].rstrip(_GAP)
    return True


def _find_test_part(names: list[_Name]) -> None:
    """Tests with a lab's own names: the piece of the name that recurs, and goes with the path's shape."""

    def piece(parts: list[str], index: int) -> tuple[str, list[str]]:
        return parts[index], [part for at, part in enumerate(parts) if at != index % len(parts)]

    def token(parts: list[str], index: int) -> tuple[str, list[str]]:
        found, rest = piece(re.split(r"[_ ]", parts[-1]), index)
        return found, [*parts[:-1], "_".join(rest)]

    splits: list[Callable[[list[str], int], tuple[str, list[str]]]] = [token, piece]
    for split, index in [(split, index) for index in (-1, 0) for split in splits[::-1]] if names else []:
        cut = [split(name.parts, index) for name in names]
        shapes = defaultdict(set)
        for name, (test, _) in zip(names, cut, strict=True):
            shapes[test].add(name.curve.shape)
        distinct = len({frozenset(each) for each in shapes.values()})
        one_each = all(len(each) == 1 for each in shapes.values())
        recurs = len(shapes) < len({tuple(name.parts) for name in names})
        if (
            one_each
            and distinct > 1
            and (recurs or distinct == len(shapes))
            and not any(map(words.SPECIMEN.fullmatch, shapes))
        ):
            for name, (test, rest) in zip(names, cut, strict=True):
                name.test, name.parts = name.test or test, rest
            return


def _name_tests(names: list[_Name], log: Log) -> None:
    """Blocks of one source that have no name, or all the same one, are named for their shapes."""
    sources = defaultdict(list)
    for name in names:
        record = name.curve.record
        sources[record.table, record.run.group.name, record.run.specimen, name.test, name.angle].append(name)
    spellings: dict[str, str] = {}
    for blocks in sources.values():
        seen = Counter[str]()
        several_shapes = len({name.curve.shape for name in blocks}) > 1
        for name in blocks:
            record, shape = name.curve.record, name.curve.shape
            if not name.test or several_shapes:
                name.test = f"{name.test}-{shape}" if name.labelled else shape
            seen[name.test] += 1
            if seen[name.test] == 2:
                _check_no_label(blocks)
            if seen[name.test] > 1 and (name.labelled or record.run.specimen):
                raise InputError(
                    f"{record.place}: the test {name.test!r} of this specimen starts again. Is the specimen "
                    "given twice? Give each specimen and test its own label, or add a column named cycle."
                )
            if seen[name.test] > 1:
                name.test += f"-{seen[name.test]}"
                log.note(
                    record.table.sheet.place,
                    "blocks of the same shape are read as further tests of one specimen. "
                    "If they are of different specimens, add a column named specimen.",
                )
            name.test = spellings.setdefault(name.test.lower(), name.test)


def _check_no_label(blocks: list[_Name]) -> None:
    """A column with an unknown header that changes from block to block says what the blocks are."""
    table = blocks[0].run.table
    for column in table.having(None):
        texts = [
            {table.rows[row].text(column.index) for row in name.curve.record.rows} - {""} for name in blocks
        ]
        if all(len(each) == 1 for each in texts) and len(set.union(*texts)) > 1:
            said = " ".join(sorted(set.union(*texts)))
            is_cycle = words.UNLOADING.search(said) or words.CYCLE.search(said)
            is_test = any(word.search(said) for word in (words.ANY_TEST, words.DIRECTION, words.AXIS))
            likely = "cycle" if is_cycle else "test" if is_test else "specimen"
            raise InputError(
                f"{table.place}: {column.header!r} tells the blocks of rows apart. Say whether it is a "
                f"specimen, test, angle or cycle, as in {renaming(column, likely)}."
            )


def _name_specimens(names: list[_Name], folder: str, log: Log) -> None:
    def clashes() -> bool:
        return len({(name.specimen, name.test, name.angle) for name in names}) < len(names)

    by_column = [name for name in names if name.specimen and not name.run.options.specimen]
    for name in names:
        name.specimen = name.specimen or "/".join(filter(None, name.parts)) or folder
    if clashes() and by_column:
        log.note(
            "Specimens", "the same labels recur in several tables, and are taken for different specimens."
        )
        for name in by_column:
            name.specimen = "/".join(filter(None, [*name.parts, name.specimen]))
    _join_repeats(
        [
            name
            for name in names
            if not (name.run.specimen or name.run.options.names or name.run.options.specimen)
        ],
        log,
    )


def _join_repeats(names: list[_Name], log: Log) -> None:
    """A_1_Equibiaxial beside A_OffX and A_OffY is A's test, repeated."""
    tests = defaultdict(set)
    for name in names:
        if name.curve.record.mode == "biaxial":
            tests[name.specimen].add(name.test)
    stems = {specimen: re.sub(r"[_ ]\(?\d\)?$", "", specimen) for specimen in tests}
    uses = Counter(stems.values())
    for name in names:
        stem = stems.get(name.specimen, "")
        if stem in tests and uses[stem] == 2 and not tests[stem] & tests[name.specimen]:
            log.note(name.run.table.sheet.place, f"taken for a test of specimen {stem}.")
            name.specimen = stem


def _measurement(name: _Name, log: Log) -> Measurement:
    curve, record, angle = name.curve, name.curve.record, float(name.angle or 0)
    if record.turned:
        angle = (angle - 90) % 180
        log.note(record.table.sheet.place, "a uniaxial test along y is turned onto x, with its angle.")
    return Measurement(
        record.mode, curve.deformation, curve.piola, name.specimen, name.test, angle, curve.std, record.count
    )
