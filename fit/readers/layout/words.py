"""What the name of a file, sheet, column group or phase says."""

import re

# A word ends where its letters do, or at a capital, as in SkinOffX.
_START, _END = r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z]))", r"(?:(?![A-Za-z])|(?<=[a-z])(?=[A-Z]))"
_BIAXIAL = r"(?:bi[-_ ]?ax(?:ial)?)"


def _word(pattern: str) -> re.Pattern[str]:
    """A space in the pattern stands for a space, hyphen, underscore or nothing."""
    return re.compile(f"{_START}(?i:{re.sub(r'(?<!_) ', '[-_ ]?', pattern)}){_END}")


BIAXIAL_TEST = _word(
    rf"equi {_BIAXIAL}|equi|(?<=.)off[xy]\d(?!\d)|(?:off|strip) {_BIAXIAL}? [xy]"
    rf"|[xy] (?:off|strip)(?: {_BIAXIAL})?"
)
OTHER_TEST = _word("tension|tensile|compression|(?:(?:simple|pure) )?shear|^uni ax(?:ial)?$")
BIAXIAL = _word(rf"equi {_BIAXIAL}?|{_BIAXIAL}|off {_BIAXIAL}? [xy]")
EQUIBIAXIAL = _word(rf"equi {_BIAXIAL}?")
STRIP = _word(rf"pure shear|planar tension|strip {_BIAXIAL}? (?P<axis>[xy])|strip {_BIAXIAL}")
TENSION = _word("tension|tensile")
COMPRESSION = _word("compression|compressive")
SHEAR = _word("shear")

PREPARATION = _word("pre (?:con(?:d(?:ition(?:ing)?)?)?|load|cycl(?:es?|ing))|conditioning|warm up")
PRELOAD = _word("pre load(?:ing)?")
PAUSE = _word("hold(?:ing)?|rest(?:ing)?|dwell")
UNLOADING = _word("recover[y]?|unload(?:ing)?")

SUMMARY = re.compile(r"(?i)means?|averages?|avg|std|sd|stdev|summary")
SPECIMEN = re.compile(r"(?i)(specimen|sample|patch|subject|animal|donor|sheet|[a-z])[\W_]*\d+")
AXIS = _word("[xy]")
DIRECTION = _word(
    r"\d+ (?:°(?!C)|deg(?:rees?)?)|warp|weft|shute|wale|course|parallel|perp(?:endicular)?|longitudinal"
    r"|trans(?:verse)?|circ(?:umferential)?|radial|axial|diagonal|(?:in|cross|out(?: of)?) plane"
)


def test_in(name: str) -> re.Match[str] | None:
    return BIAXIAL_TEST.search(name) or OTHER_TEST.search(name)
