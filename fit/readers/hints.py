"""Names which hint that a default would be wrong. A hint is too little to act on, so the user is asked."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from fem_material.errors import InputError
from fit.readers.common.log import Log, some
from fit.readers.layout import words
from fit.readers.layout.headers import renaming
from fit.readers.physics.conversion import Curve


def check_mountings(unknown: list[tuple[str, str]], isotropic: bool, log: Log) -> None:
    """`unknown` holds the full name and the mode of each curve that has no angle."""
    texts = list(dict.fromkeys(text for text, _ in unknown))
    directions = {frozenset(word.lower() for word in words.DIRECTION.findall(text)) for text in texts}
    hints = sorted(frozenset[str]().union(*directions))
    if len(directions) == 1:  # one direction for all can be called x, unless it is named by an angle
        hints = [hint for hint in hints if hint[0] in "123456789"]
    axes = {axis.lower() for text, mode in unknown if mode != "biaxial" for axis in words.AXIS.findall(text)}
    if len(axes) > 1:
        hints = hints or sorted(axes)
    hints = hints or _opposed([words.without(words.BIAXIAL_TEST, text) for text in texts])
    numbers = [re.findall(r"(?<![A-Za-z\d.])\d{1,9}(?![A-Za-z\d])", text) for text in texts]
    for column in zip(*numbers, strict=False):
        values = set(map(int, column))
        if len(values) > 1 and all(value % 15 == 0 and value <= 180 for value in values):
            hints = hints or [str(value) for value in sorted(values)]
    if hints and isotropic:
        log.note(
            "Mounting", f"the names ({some(hints)}) point to directions, which an isotropic model pools."
        )
    elif hints:
        raise InputError(
            f"The names of the data ({some(hints)}) point to mountings at an angle, but no angle is given. "
            "Give each file its angle in a manifest or with --names, "
            "or add --angle 0 if the direction does not matter."
        )
    elif unknown and not isotropic:
        log.note(
            "Mounting", "no angle is given, so the warp is taken to lie along x. Otherwise, set --angle."
        )


def _opposed(texts: list[str]) -> list[str]:
    """Words for two directions, in names that are otherwise alike."""
    for axes in words.AXES:
        x, y = (
            {
                words.skeleton(words.without(axis, text)): found[0]
                for text in texts
                if (found := axis.search(text))
            }
            for axis in axes
        )
        if axes is not words.COMPONENTS or all(
            axes[0].search(text) or axes[1].search(text) for text in texts
        ):
            for rest in sorted(x.keys() & y.keys()):
                return [x[rest], y[rest]]
    return []


def agrees(kind: str, curve: Curve) -> bool:
    """Whether a curve is of the kind of test that a name says."""
    mode = "uniaxial" if curve.shape.startswith("uniaxial") else curve.record.mode
    if kind in ("tension", "compression"):
        return mode == "uniaxial" and curve.shape in (kind, "uniaxial", "uniaxial-x", "uniaxial-y")
    return {"strip": "biaxial", "equibiaxial": "biaxial"}.get(kind, kind) in (mode, "other", "confined", "")


def check_kinds(curves: Sequence[Curve], log: Log) -> None:
    """An option that was meant for one file must not turn the others into tests of its kind."""
    said, kinds = [], defaultdict(set)
    for curve in curves:
        run = curve.record.run
        senses = [column.sense for column in (*run.deformations, *run.loads)]
        kind = words.kind_of(run.telling) or "tension" * ("tensile" in senses and bool(run.options.mode))
        if not (kind or run.options.mode or run.options.test):
            _note_title(curve)
        option = f"--mode {run.options.mode}" if run.options.mode else ""
        option = f"--test {run.options.test}" if words.kind_of(run.options.test or "") else option
        kinds[option].add(kind or "compression" * ("compressive" in senses))
        said.append((curve, kind, option))
    for curve, kind, option in (each for each in said if not agrees(each[1], each[0])):
        place = curve.record.table.sheet.place
        if option and len(kinds[option] - {""}) > 1:
            raise InputError(
                f"{place} is named for {kind}, but {option} makes it {curve.shape}. The data holds several "
                "kinds of test, so give that option only to its own files, in a manifest."
            )
        log.note(place, f"named for {kind}, but read as {curve.shape} by {option or 'its columns'}.")


def _note_title(curve: Curve) -> None:
    lines = (" ".join(row.texts) for row in curve.record.table.above[-20:] if len(row.cells) < 4)
    for kind in {words.kind_of(line[:200]) for line in lines} & {"shear", "compression"}:
        if curve.shape == "tension":
            curve.record.run.note(
                f"read as tension, though the text above the table says {kind}. If so, add --mode {kind}."
            )


def initials_are_tests(named: Sequence[tuple[str, Curve]], log: Log) -> bool:
    """Whether letters such as UT, ET and PS stand for tests. They are as often people or polymers."""
    spelt = {words.kind_of(text) or words.kind_of(c.record.run.options.test or "") for text, c in named}
    found = [
        (*short, curve)
        for text, curve in named
        if not words.kind_of(text) and (short := words.abbreviation_in(text, words.INITIALS, words.SHORT))
    ]
    letters = sorted({match[0] for _, match, _ in found})
    kinds = (spelt | {kind for kind, _, _ in found}) - {""}
    among_tests = len(kinds) > 1 and (len(found) == len(named) or any(spelt) or "UT" in letters)
    for kind, match, curve in found:
        run = curve.record.run
        if agrees(kind.replace("pure shear", "strip"), curve) or run.options.mode or run.options.test:
            continue
        if curve.record.mode != "uniaxial":  # its columns say what it is
            continue
        if among_tests:
            raise _are_tests(letters)
        log.note(
            run.table.sheet.place,
            f"read as {curve.shape}, though {match[0]!r} may stand for {kind}. If it does, spell it out.",
        )
    return among_tests and all(agrees(kind, c) or c.record.run.options.test for kind, _, c in found)


def _are_tests(letters: Iterable[str]) -> InputError:
    return InputError(
        f"Are {some(letters)} kinds of test? Spell them out as tension, compression, shear, equibiaxial or "
        "pure shear, in the files or as test in a manifest. If all are tension, add --mode uniaxial."
    )


def check_labels(named: Sequence[tuple[str, str, Curve]], log: Log) -> None:
    """Words for tests and branches that are left in the final names of specimen and test."""
    for specimen, test, curve in named:
        run, kind = curve.record.run, words.kind_of(specimen)
        if run.specimen and not (run.test or run.options.mode or run.telling or agrees(kind, curve)):
            column = run.table.having("specimen")[0]
            if words.ANY_TEST.fullmatch(specimen):
                raise run.error(
                    f"is the specimen {specimen!r} a kind of test? If so, add {renaming(column, 'test')}. "
                    "If all are tension, add --mode uniaxial."
                )
            run.note(f"a specimen is named for {kind}, but read as {curve.shape}. Add a column named test.")
        if found := words.UNLOADING.search(f"{specimen}/{test}"):
            run.note(
                f"a curve named {found[0]!r} is read as a test of its own. To average it with its loading, "
                "put both under one specimen and test, in their order."
            )


def note_words(specimens: Iterable[str], mode_given: bool, log: Log) -> None:
    """No list holds every lab's words, so say which words, other than A, B and C, tell specimens apart."""
    alike: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)  # by the rest: each word, and its name
    for specimen in dict.fromkeys(specimens):
        tokens = re.findall(r"[^\W\d_]+|\d+", specimen)
        alike[*tokens][""] = specimen
        for index in (index for index, token in enumerate(tokens) if token.isalpha()):
            alike[*tokens[:index], *tokens[index + 1 :]][tokens[index]] = specimen
    odd = [each for each in alike.values() if len(each) > 1 and not {"a", "b"} <= set(map(str.lower, each))]
    if not odd:
        return
    if not mode_given and any(set(map(str.lower, each)) == set("tcs") for each in odd):
        raise _are_tests("TCS")
    word, name = max(odd[0].items())
    example = ""
    if gap := re.match(rf"{word}([\W_]+)[^\W_]", name):
        example = f" '{{test}}{gap[1]}{{specimen}}'"
    elif gap := re.search(rf"[^\W_]([\W_]+){word}$", name):
        example = f" '{{specimen}}{gap[1]}{{test}}'"
    log.note(
        "Specimens",
        f"told apart by the words {some(sorted(set().union(*odd) - {''}))}. If these are tests of one "
        f"specimen, add --names{example}. A kind of test, a branch or an axis must be spelt out.",
    )
