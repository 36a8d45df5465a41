"""Names which hint that a default would be wrong. A hint is too little to act on, so the user is asked."""

import re

from fem_material.errors import InputError
from fit.readers.common.log import Log, some
from fit.readers.layout import words


def check_mountings(unknown: list[tuple[str, str]], log: Log) -> None:
    """`unknown` holds the full name and the mode of each curve that has no angle."""
    texts = [text for text, _ in unknown]
    directions = {frozenset(word.lower() for word in words.DIRECTION.findall(text)) for text in texts}
    hints = sorted(frozenset[str]().union(*directions))
    if len(directions) == 1:  # one direction for all can be called x, unless it is named by an angle
        hints = [hint for hint in hints if hint[0] in "123456789"]
    axes = {axis.lower() for text, mode in unknown if mode != "biaxial" for axis in words.AXIS.findall(text)}
    if len(axes) > 1:
        hints = hints or sorted(axes)
    numbers = [re.findall(r"(?<![A-Za-z\d.])\d{1,9}(?![A-Za-z\d])", text) for text in texts]
    for column in zip(*numbers, strict=False):
        values = set(map(int, column))
        if len(values) > 1 and all(value % 15 == 0 and value <= 180 for value in values):
            hints = hints or [str(value) for value in sorted(values)]
    if hints:
        raise InputError(
            f"The names of the data ({some(hints)}) point to mountings at an angle, but no angle is given. "
            "Give each file its angle in a manifest or with --names, "
            "or add --angle 0 if the direction does not matter."
        )
    if unknown:
        log.note(
            "Mounting", "no angle is given, so the warp is taken to lie along x. Otherwise, set --angle."
        )


def check_abbreviations(uniaxial: list[str]) -> None:
    """Beside UT, the rubber literature's ET, BT and PS are biaxial tests that list one stretch."""
    found = set(re.findall(r"(?<![A-Za-z])(UT|ET|BT|PS)(?![A-Za-z])", " ".join(uniaxial)))
    if "UT" in found and len(found) > 1:
        raise InputError(
            f"Are {some(sorted(found))} kinds of test? Spell them out as tension, equibiaxial and "
            "pure shear, in the files or as test in a manifest. If all are uniaxial, add --mode uniaxial."
        )
