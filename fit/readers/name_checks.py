"""Checks for names that suggest another angle or kind of test than was read. They only ask or note."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from fem_material.errors import InputError
from fit.readers.common.log import Log, some
from fit.readers.layout import words
from fit.readers.layout.headers import renaming
from fit.readers.physics.conversion import StressCurve


def check_mountings(curves: Sequence[StressCurve], isotropic: bool, log: Log) -> None:
    """Ask for angles if the names of the curves that have none suggest different mountings."""
    unknown = [
        ("/".join([*curve.parts, curve.source.specimen, curve.source.test]), curve.source.mode)
        for curve in curves
        if curve.angle is None
    ]
    texts = list(dict.fromkeys(text for text, _ in unknown))
    directions = {frozenset(word.lower() for word in words.DIRECTION.findall(text)) for text in texts}
    hints = sorted(frozenset[str]().union(*directions))
    if len(directions) == 1:  # one direction for all can be called x, unless it is named by an angle
        hints = [hint for hint in hints if hint[0] in "123456789"]
    axes = {axis.lower() for text, mode in unknown if mode != "biaxial" for axis in words.AXIS.findall(text)}
    if len(axes) > 1:
        hints = hints or sorted(axes)
    hints = hints or _two_directions([words.without(words.BIAXIAL_TEST, text) for text in texts])
    numbers = [re.findall(r"(?<![A-Za-z\d.])\d{1,9}(?![A-Za-z\d])", text) for text in texts]
    for column in zip(*numbers, strict=False):
        values = set(map(int, column))
        if len(values) > 1 and all(value % 15 == 0 and value <= 180 for value in values):
            hints = hints or [str(value) for value in sorted(values)]
    if hints and isotropic:
        log.note("Mounting", f"the names ({some(hints)}) suggest directions. An isotropic model pools them.")
    elif hints:
        raise InputError(
            f"The names of the data ({some(hints)}) suggest mountings at an angle, but no angle is given. "
            "Give each file its angle in a manifest or with --names, "
            "or add --angle 0 if the direction does not matter."
        )
    elif unknown and not isotropic:
        log.note(
            "Mounting", "no angle is given, so the warp is taken to lie along x. Otherwise, set --angle."
        )


def _two_directions(texts: list[str]) -> list[str]:
    """Words for two directions, in names that are otherwise alike."""
    for axes in words.AXES:
        x, y = dict[str, str](), dict[str, str]()
        for stems, axis in zip((x, y), axes, strict=True):
            for text in filter(axis.search, texts):
                stems[words.name_stem(words.without(axis, text))] = next(axis.finditer(text))[0]
        if axes is not words.COMPONENTS or all(any(axis.search(text) for axis in axes) for text in texts):
            for rest in sorted(x.keys() & y.keys()):
                return [x[rest], y[rest]]
    return []


def agrees(kind: str, curve: StressCurve) -> bool:
    """Whether a curve is of the kind of test that a name says."""
    mode = "uniaxial" if curve.path_type.startswith("uniaxial") else curve.source.mode
    if kind in ("tension", "compression"):
        return mode == "uniaxial" and curve.path_type in (kind, "uniaxial", "uniaxial-x", "uniaxial-y")
    return {"strip": "biaxial", "equibiaxial": "biaxial"}.get(kind, kind) in (mode, "other", "confined", "")


def check_kinds(curves: Sequence[StressCurve]) -> None:
    """Note a name that contradicts its curve. Refuse an option that overrides several kinds of test."""
    conflicts, kinds = [], defaultdict(set)
    for curve in curves:
        source = curve.source
        senses = [column.sense for column in source.columns]
        by_header = "tension" if "tensile" in senses and source.options.mode else ""
        kind = words.kind_of(source.kind_name) or by_header
        if not (kind or source.options.mode or source.options.test):
            _note_title(curve)
        option = f"--mode {source.options.mode}" if source.options.mode else ""
        option = f"--test {source.options.test}" if words.kind_of(source.options.test or "") else option
        kinds[option].add(kind or ("compression" if "compressive" in senses else ""))
        if not agrees(kind, curve):
            conflicts.append((curve, kind, option))
    for curve, kind, option in conflicts:
        place = curve.source.table.sheet.place
        if option and len(kinds[option] - {""}) > 1:
            raise InputError(
                f"{place} is named for {kind}, but {option} makes it {curve.path_type}. The data holds "
                "several kinds of test, so give that option only to its own files, in a manifest."
            )
        curve.source.note(f"named for {kind}, but read as {curve.path_type} by {option or 'its columns'}.")


def _note_title(curve: StressCurve) -> None:
    lines = (" ".join(row.texts) for row in curve.source.table.above[-20:] if len(row.cells) < 4)
    for kind in {words.kind_of(line[:200]) for line in lines} & {"shear", "compression"}:
        if curve.path_type == "tension":
            curve.source.note(
                f"read as tension, though the text above the table says {kind}. If so, add --mode {kind}."
            )


def initials_are_tests(curves: Sequence[StressCurve]) -> bool:
    """Whether letters such as UT, ET and PS stand for tests. They are as often people or polymers."""
    named = [(curve.source.full_name, curve) for curve in curves]
    spelt = {words.kind_of(text) or words.kind_of(c.source.options.test or "") for text, c in named}
    found = [
        (*short, curve)
        for text, curve in named
        if not words.kind_of(text)
        and (short := words.abbreviation_in(text, words.INITIALS, words.ABBREVIATIONS))
    ]
    letters = sorted({match[0] for _, match, _ in found})
    kinds = (spelt | {kind for kind, _, _ in found}) - {""}
    among_tests = len(kinds) > 1 and (len(found) == len(named) or any(spelt) or "UT" in letters)
    for kind, match, curve in found:
        source = curve.source
        is_stated = source.options.mode or source.options.test or source.mode != "uniaxial"
        if is_stated or agrees(kind.replace("pure shear", "strip"), curve):
            continue
        if among_tests:
            raise _ask_about_initials(letters)
        source.note(
            f"read as {curve.path_type}, though {match[0]!r} may stand for {kind}. If it does, spell it out."
        )
    return among_tests and all(agrees(kind, c) or c.source.options.test for kind, _, c in found)


def _ask_about_initials(letters: Iterable[str]) -> InputError:
    return InputError(
        f"Are {some(letters)} kinds of test? Spell them out as tension, compression, shear, equibiaxial or "
        "pure shear, in the files or as test in a manifest. If all are tension, add --mode uniaxial."
    )


def check_labels(curves: Sequence[StressCurve]) -> None:
    """Note or refuse words for tests and branches that are left in the final names of specimen and test."""
    for curve in curves:
        source, specimen, kind = curve.source, curve.specimen, words.kind_of(curve.specimen)
        is_stated = source.test or source.options.mode or source.kind_name
        if source.specimen and not (is_stated or agrees(kind, curve)):
            column = source.table.having("specimen")[0]
            if words.ANY_TEST.fullmatch(specimen):
                raise source.table.error(
                    f"is the specimen {specimen!r} a kind of test? If so, add {renaming(column, 'test')}. "
                    "If all are tension, add --mode uniaxial."
                )
            source.note(
                f"a specimen is named for {kind}, but read as {curve.path_type}. Add a column named test."
            )
        if found := words.UNLOADING.search(f"{specimen}/{curve.test}"):
            source.note(
                f"a curve named {found[0]!r} is read as a test of its own. To average it with its loading, "
                "put both under one specimen and test, in their order."
            )


def note_words(specimens: Iterable[str], mode_given: bool, log: Log) -> None:
    """Note which words, other than A, B and C, tell specimens apart. They may be a lab's own test names."""
    alike: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)  # by the rest: each word, and its name
    for specimen in dict.fromkeys(specimens):
        tokens = re.findall(r"[^\W\d_]+|\d+", specimen)
        alike[*tokens][""] = specimen
        for index in (index for index, token in enumerate(tokens) if token.isalpha()):
            alike[*tokens[:index], *tokens[index + 1 :]][tokens[index]] = specimen
    unclear = [
        each for each in alike.values() if len(each) > 1 and not {"a", "b"} <= set(map(str.lower, each))
    ]
    if not unclear:
        return
    if not mode_given and any(set(map(str.lower, each)) == set("tcs") for each in unclear):
        raise _ask_about_initials("TCS")
    word, name = max(unclear[0].items())
    example = ""
    if gap := re.match(rf"{word}([\W_]+)[^\W_]", name):
        example = f" '{{test}}{gap[1]}{{specimen}}'"
    elif gap := re.search(rf"[^\W_]([\W_]+){word}$", name):
        example = f" '{{specimen}}{gap[1]}{{test}}'"
    log.note(
        "Specimens",
        f"told apart by the words {some(sorted(set().union(*unclear) - {''}))}. If these are tests of one "
        f"specimen, add --names{example}. A kind of test, a branch or an axis must be spelt out.",
    )
