"""What the name of a file, sheet, column group or phase says, in the languages that labs write."""

import functools
import re
import unicodedata
from collections.abc import Sequence

# A word ends where its letters do, or at a capital, as in SkinOffX. East Asian scripts leave no gaps.
_LETTER, _ASIAN = "[A-Za-zÀ-ɏЀ-ӿ]", "[\u3040-\ud7af]"
_START = rf"(?:(?<!{_LETTER})|(?<=[a-z])(?=[A-Z])|(?={_ASIAN}))"
_END = rf"(?:(?!{_LETTER})|(?<=[a-z])(?=[A-Z])|(?<={_ASIAN}))"
GAP = " _-.,"


def _word(pattern: str, glued: str = "") -> re.Pattern[str]:
    """A space in the pattern stands for a space, hyphen, underscore or nothing. Accents may be left off.

    `glued` is found inside other words too.
    """

    def plain_too(letter: re.Match[str]) -> str:
        bare = unicodedata.normalize("NFD", letter[0])[0]
        return f"(?:{letter[0]}|{bare}{'e?' if letter[0] in 'äöü' else ''})"

    pattern = re.sub("[à-ą]", plain_too, re.sub(r"(?<!_) ", "[-_ ]?", pattern))
    return re.compile(f"{_START}(?i:{pattern}){_END}" + (f"|(?i:{glued})" if glued else ""))


_BIAXIAL = r"(?:bi ax(?:iale?)?|biassiale|zweiachsig(?:er?)?|[双二][轴軸]|двухосное)"
_EQUAL = "(?:équi|äqui|equal|eq|等)"
_TESTS = {  # the first that fits a name decides
    "strip": rf"pure shear|planar (?:tension|tensile|shear)|strip {_BIAXIAL}? [xy]|strip {_BIAXIAL}"
    "|reiner? (?:scherung|schub)|cisaillement pur|(?:cortante|taglio|cisalhamento) puro|纯剪切?|純せん断",
    "equibiaxial": rf"{_EQUAL} {_BIAXIAL}|equi",
    "biaxial": rf"off {_BIAXIAL}? [xy]|(?:planar )?{_BIAXIAL}",
    "confined": r"(?<!un[-_ ])confined comp(?:r(?:ession)?)?|volumetric",
    "tension": "tensión|tensile|tens|traction|zug|tracción|trazione|tração|trekproef|rozciąganie"
    "|растяжение|拉伸|引張り?|인장",
    "compression": "compress(?:ione?|ive|ão|ie)?|compr|compresión|kompression|(?<!3d[-_ ])(?<!3d)druck"
    "|stauch(?:ung)?|сжатие|压缩|圧縮|압축",
    "shear": "(?:simple )?shear(?:ing)?|(?:einfacher? )?(?:scher(?:ung)?|schub)|cisaillement(?: simple)?"
    "|cizalla(?:dura|miento)?|cortante|cisalhamento|afschuiving|сдвиг|剪切|せん断|剪断|전단",
    "uniaxial": "uni ax(?:iale?)?|ein(?:achsig|axial)(?:er?)?|(?:mono|uni)assiale|[单単一][轴軸]|одноосное",
    "other": "torsion|indentation|bending|flexur(?:e|al)|puncture|biege|biegung",
}
_PROTOCOL = "(?:stress )?relax(?:ation)?|creep|kriechen|fluage|cyclic|zyklisch|monotonic|ramp|(?:to )?failure"
_TEST_OF = "(?:(?:essai|ensayo|ensaio|prova) (?:d[ei] )?)?(?:(?:un confined|simple|uni) )?"
_TESTED = "(?: (?:test(?:s|ing)?|versuche?|prüfung|data|试验|試験))?"

TESTS = {kind: _word(f"{_TEST_OF}(?P<word>{spellings}){_TESTED}") for kind, spellings in _TESTS.items()}
ANY_TEST = _word(f"(?:{_TEST_OF}(?:{'|'.join(_TESTS.values())}|{_PROTOCOL}){_TESTED} )+(?<![-_ ])")
PROTOCOL = _word(_PROTOCOL)
# These name a test wherever they stand. The other words do so only where the names differ in them.
BIAXIAL_TEST = _word(
    rf"equi {_BIAXIAL}|equi|(?<=.)off[xy]\d(?!\d)|(?:off|strip) {_BIAXIAL}? [xy]"
    rf"|[xy] (?:off|strip)(?: {_BIAXIAL})?"
)
OTHER_TEST = _word("tension|tensile|compression|(?:(?:simple|pure) )?shear|^uni ax(?:ial)?$")
SIMPLE_SHEAR = _word("(?:simple|lap|einfacher?) (?:shear|scher(?:ung)?|schub)|cisaillement simple")
STRIP_Y = _word(rf"strip {_BIAXIAL}? y")

# These are also rats (SHR), composites, polymers and people, so they count only beside other tests.
ABBREVIATIONS = {
    "tension": _word("ten|tns|tsn|trac|tract|trek|ext|extension|pull", "(?<!hyper)(?<!pre)tension|tensile"),
    "compression": _word("com|comp|cmp|cmpr|cpr|komp|druk|push|squeeze", "compression"),
    "shear": _word("shr|she|shea|sh|s shear|cis|cisail|taglio|corte", "(?<!pure)shear"),
    "pure shear": _word("planar|plane strain|p shear|p shr|pure shr|pure sh", "pureshear"),
    "equibiaxial": _word("eq bi?x?|e bx|equi bi?x?"),
    "biaxial": _word("bi|bx|biaks"),
    "uniaxial": _word("uni|unax|axial", "uniaxial"),
}
INITIALS = {
    "tension": _word("ut|uat|st"),
    "compression": _word("uc|ucc"),
    "shear": _word("ss"),
    "strip": _word("ps|pt"),
    "equibiaxial": _word("et|bt|eb|ebt|eq"),
    "uniaxial": _word("ua|ux"),
}

PREPARATION = _word(
    "pre (?:con(?:d(?:ition(?:ing)?)?)?|load|cycl(?:es?|ing))|conditioning|warm up"
    "|(?:vor|prä)?konditionierung|vor(?:last|kraft)|préconditionnement|preacondicionamiento"
)
PRELOAD = _word("pre load(?:ing)?|vor(?:last|kraft)")
PAUSE = _word("hold(?:ing)?|rest(?:ing)?|dwell|halten")
STEP = _word(
    "ramp|step|segment|stage|phase|interval|block|sequence|paused?|wait|resumed?|start|stop|end|marker|event"
    "|relax(?:ation)?|creep|hold|rest|dwell|cycle|(?:un|re)?load(?:ing)?|schritt|abschnitt|rampe|étape"
)
UNLOADING = _word(
    "recover[y]?|un load(?:ing)?|unld|unl|off loading|de loading|entlast(?:ung|en)|décharge(?:ment)?|descarga"
    "|scarico|ontlast(?:ing|en)|разгрузка|卸载|除荷"
)
RELOADING = _word("re load(?:ing)?|wiederbelastung|recharge")
LOADING = _word("load(?:ing)?|ld|belast(?:ung|en|ing)|charge(?:ment)?|carga|carico|нагрузка|加载|負荷|載荷")
# The two branches of a cycle, where both stand in otherwise equal names.
FORWARD = _word(
    "up(?: stroke|ward)?|forward|fwd|ascending|asc|increasing|stretch(?:ing)?|extension|hin|auf|aller"
)
BACKWARD = _word(
    "down(?: stroke|ward)?|back(?:ward)?|bwd|rev(?:erse)?|return|descending|desc|decreasing|release"
    "|retract(?:ion)?|(?:zu)?rück|ab|retour"
)
_CYCLE = "(?:cycle|cyc|zyklus|ciclo|cyclus|loop|цикл|循环)"
CYCLE = _word(rf"{_CYCLE} (\d{{1,9}})|(\d{{1,9}})(?:st|nd|rd|th|\.) {_CYCLE}|(first|last) {_CYCLE}")

SUMMARY = re.compile(r"(?i)means?|averages?|avg|std|sd|stdev|summary|mittelwerte?|zusammenfassung|moyenne")
NOTES = _word(
    "notes?|notizen|details|info(?:rmation)?|read me|meta(?: data)?|settings|einstellungen|set up|paramètres"
    "|parameters?|comments?|kommentare?|log|legend|calibration|statisti(?:cs|k)|overview|übersicht|dimensions"
)
SPECIMEN = re.compile(r"(?i)(specimen|sample|patch|subject|animal|donor|sheet|[a-z])[\W_]*\d+")

RATIO = re.compile(
    r"(?<![\d.])(?:1[-_:x ](?:1|0[.,p]?\d+)|0[.,p]?\d+[-_:x ]1|100[-_:x ]\d0|\d[05][-_:x ]100"
    r"|100[-_:x ](?:100|[27]5))$"
)

# Two directions, with x first. One alone may mean anything, as "long" does.
_SYMBOL = "(?:[eft]|eps|epsilon|sig|sigma|lam|lambda|[εσλ]|strain|stress|stretch)"
_AXIS = "(?:axis|ax|dir|direction|achse|richtung|axe|eje)"
_ALONG = "longitudinale?|longit|longi|long|lng"
COMPONENTS = (
    _word(rf"{_SYMBOL} 11(?!\d)|[sp]?xx|{_SYMBOL} xx"),
    _word(rf"{_SYMBOL} 22(?!\d)|[sp]?yy|{_SYMBOL} yy"),
)
INDICES = (_word(r"[sp]?(?<![\d.])11(?![\d.])"), _word(r"[sp]?(?<![\d.])22(?![\d.])"))
WARP_AND_WEFT = (
    _word("warp|wale|kett(?:e|richtung)?|chaîne|urdimbre|ordito|schering|经向|たて"),
    _word("weft|fill|shute|course|schuss(?:richtung)?|trame|trama|inslag|纬向|よこ"),
)
AXES = [
    COMPONENTS,
    *(
        (_word(x), _word(y))
        for x, y in [
            (
                rf"(?:{_AXIS} |{_SYMBOL}|[lps])?x(?: {_AXIS})?",
                rf"(?:{_AXIS} |{_SYMBOL}|[lps])?y(?: {_AXIS})?",
            ),
            (rf"{_AXIS} 1(?!\d)", rf"{_AXIS} 2(?!\d)"),
            (
                "circ(?:um(?:ferential)?)?|cir|hoop|umfang(?:srichtung)?|circonférentiel(?:le)?|circunferencial|[周环]向",
                f"{_ALONG}|axial|axi?|radial|rad|meridional|längs(?:richtung)?|[轴径]向",
            ),
            (
                f"{_ALONG}|axial|längs(?:richtung)?|纵向|縦",
                "trans(?:v(?:erse|ersale?)?)?|tran|trasversale|lat(?:eral)?|rad(?:ial)?|quer(?:richtung)?|横向?",
            ),
            ("par(?:a(?:llel)?)?|along", "perp(?:endicular)?|per|across|senkrecht"),
            (
                "(?<!cross[-_ ])(?<!x[-_ ])(?<!cross)(?<!x)fib(?:er|re)?|pd",
                "(?:cross|x) fib(?:er|re)?|cross|xf|xp?d",
            ),
            ("md|machine(?: direction)?", "[ct]d|cross(?: direction)?"),
            ("hor(?:iz(?:ontal)?)?", "ver(?:t(?:ical|ikal)?)?"),
            ("cranio caudal|cc|ap", "medio lateral|ml"),
        ]
    ),
    WARP_AND_WEFT,
]
AXIS = _word("[xy]")
PLANE = _word("xy|xz|yx|yz|zx|zy|fs|fn|sf|sn|nf|ns")
DIRECTION = _word(
    r"\d+ (?:°(?!C)|deg(?:rees?)?|grad)|warp|weft|shute|wale|course|parallel|perp(?:endicular)?|longitudinal"
    r"|trans(?:verse)?|circ(?:umferential)?|radial|diagonal|(?:in|cross|out(?: of)?) plane"
)


@functools.cache
def any_of(*names: str) -> re.Pattern[str]:
    """A word that is one of these names, to the letter."""
    spellings = "|".join(re.escape(name) for name in sorted(names, key=len, reverse=True) if name)
    return re.compile(rf"{_START}(?<!\d(?=\d))(?i:{spellings or '(?!)'})(?!(?<=\d)\d){_END}")


def test_in(name: str) -> re.Match[str] | None:
    return BIAXIAL_TEST.search(name) or OTHER_TEST.search(name)


@functools.lru_cache(maxsize=4096)
def kind_of(name: str) -> str:
    """The key in TESTS of the test that a name spells out, if any. One of several tests is `uniaxial`."""
    kinds = [kind for kind, spellings in TESTS.items() if spellings.search(name)]
    simple = [kind for kind in kinds if kind in ("tension", "compression", "shear")]
    return "uniaxial" if len(simple) > 1 and kinds[0] in simple else next(iter(kinds), "")


def abbreviation_in(name: str, *tables: dict[str, re.Pattern[str]]) -> tuple[str, re.Match[str]] | None:
    """The longest abbreviation in a name, and what it stands for. "uni" only qualifies another."""
    found = [
        (kind, match) for table in tables for kind, word in table.items() if (match := word.search(name))
    ]
    return max(found, key=lambda each: (each[0] != "uniaxial", len(each[1][0])), default=None)


def is_label(name: str) -> bool:
    """Whether a group of columns is named for a test, a plane or a part of a cycle."""
    others = (ANY_TEST, BIAXIAL_TEST, LOADING, UNLOADING, RELOADING, CYCLE, FORWARD, BACKWARD, PLANE)
    return any(word.search(name) for word in (*others, *ABBREVIATIONS.values(), *INITIALS.values()))


def are_axes(labels: Sequence[str]) -> bool:
    """Whether these are a word for x and one for y, as circ and long are."""
    return len(labels) == 2 and any(
        x.search(a) and y.search(b) for x, y in AXES for a, b in (labels, labels[::-1])
    )


def name_stem(name: str) -> str:
    """The words of a name without its numbers."""
    return " ".join(re.findall(r"[^\W\d_]+", name.lower()))


def without(word: re.Pattern[str], name: str) -> str:
    """A name, or a path of names, without a word and the gap before it."""
    if not word.search(name):
        return name
    marked = re.sub(f"[{re.escape(GAP)}]*(?:\0|\\(\0\\))", "", word.sub("\0", name))
    return "/".join(level.strip(GAP) for level in marked.split("/"))
