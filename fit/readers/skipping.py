"""`--skip` by the names that specimens and tests have in the end, as the dry run and the warnings give them.

These are SPECIMEN, TEST, SPECIMEN/TEST and SPECIMEN/TEST/ANGLE, spelt in full. With a leading "/" such a name
is neither a pattern nor the name of a file or sheet.
"""

import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from fem_material.model import Measurement
from fit.readers.common.log import Log


def _names(test: Measurement) -> tuple[str, ...]:
    own = f"{test.specimen}/{test.test}"
    return test.specimen, test.test, own, f"{own}/{test.angle_deg + 0.0:g}"


def is_skipped(test: Measurement, patterns: Iterable[str], log: Log) -> bool:
    """Whether one of the patterns of `--skip` is a name of this measurement."""
    hits = [
        pattern for pattern in patterns if not {pattern, pattern.removeprefix("/")}.isdisjoint(_names(test))
    ]
    log.matched.update(hits)
    if hits:
        log.note(f"Specimen {test.specimen!r}", f"left out by --skip {hits[0]!r}.")
    return bool(hits)


class SkipAdvice:
    """Spells the options that leave chosen measurements, and no others, out of a dataset."""

    def __init__(self, measurements: Sequence[Measurement]) -> None:
        self._named: dict[str, set[Measurement]] = defaultdict(set)
        for test in measurements:
            for name in _names(test):
                self._named[name].add(test)
        self._spellings = Counter(name.lower() for name in self._named)
        for specimen in {test.specimen for test in measurements if "/" in test.specimen}:
            self._spellings.update(specimen.lower().split("/"))  # its folders, file and sheet

    def options(self, chosen: Sequence[Measurement]) -> str:
        """One or more --skip, quoted for a shell."""
        unwanted, names = set(chosen), []
        for test in chosen:
            *short, full = _names(test)
            names.append(next((name for name in short if self._named[name] <= unwanted), full))
        return " ".join(f"--skip {shlex.quote(self._literal(name))}" for name in dict.fromkeys(names))

    def _literal(self, name: str) -> str:
        """A name that could be a pattern, a flag, a sheet's number or part of another name gets a "/"."""
        is_unclear = re.search(r"[*?\[]|^[-/]|^\d+$", name) or self._spellings[name.lower()] > 1
        return f"/{name}" if is_unclear else name
