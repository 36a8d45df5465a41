"""Headers in other languages, put word by word into the English that `headers` knows."""

import re
import unicodedata

# German comes first in each line. Its compounds, such as Zugspannung, are taken apart.
_ENGLISH = {
    "stress": "spannung contrainte esfuerzo tensao tensione sforzo spanning напряжение 应力 応力 "
    "應力 응력 naprezenie napeti gerilme τάση",
    "strain": "dehnung verzerrung deformation deformacion deformazione deformacao rek деформация 应变 ひずみ "
    "應變 歪み 변형률 odkształcenie deformace παραμόρφωση",
    "stretch": "streckung verstreckung streckgrad verstreckungsgrad etirement estiramiento 伸长比 伸長比",
    "displacement": "weg verschiebung verformung verlangerung langenanderung deplacement allongement "
    "desplazamiento alargamiento spostamento allungamento deslocamento verplaatsing перемещение 位移 変位 "
    "удлинение ход 变形 變形 伸长 行程 ストローク 伸び 변위 przemieszczenie wydłuzenie posuv "
    "uzama μετατόπιση",
    "force": "kraft last fuerza carga charge forza carico forca kracht сила нагрузка 力 载荷 荷重 試験力 "
    "усилие 力值 负荷 試驗力 试验力 載荷 負荷 하중 힘 siła sila kuvvet δύναμη",
    "gap": "spalt plattenabstand entrefer зазор 间隙 ギャップ",
    "normal": "normal",
    "tensile": "zug traction traccion trazione 拉伸 引張 인장",
    "compressive": "druck 压缩 圧縮 壓縮 압축",
    "compressive strain": "stauchung",
    "shear": "schub scher scherung gleitung cisaillement cortante taglio 剪切 せん断 전단",
    "true": "wahre wahrer vraie verdadero verdadera vera verdadeira ware истинное истинная 真实 真",
    "log": "logarithmische logarithmique",
    "nominal": "nenn nominelle nominale technische ingenieur 工程 公称 名义 공칭",
    "green": "greensche",
    "mean": "mittelwert mittlere moyenne promedio",
    "std": "standardabweichung stabw",
    "sem": "standardfehler",
    "max": "bruch hochst maximale rupture",
    "rate": "geschwindigkeit vitesse velocidad",
    "lateral": "quer",
    "time": "zeit temps tiempo tempo tijd время 时间 時間 시간 czas cas zaman",
    "test": "pruf versuch versuchs essai ensayo",
    "specimen": "proben prufkorper echantillon eprouvette probeta muestra provino campione amostra 试样",
    "number": "nummer",
    "name": "bezeichnung",
    "cycle": "zyklus zyklen ciclo",
    "angle": "winkel angulo angolo",
    "direction": "richtung",
    "count": "anzahl",
    "initial": "anfangs ausgangs initiale inicial",
    "gauge": "mess einspann",
    "length": "lange longueur longitud lunghezza comprimento lengte длина 长度 标距",
    "width": "breite largeur ancho larghezza largura breedte ширина 宽度",
    "thickness": "dicke epaisseur espesor spessore espessura dikte толщина 厚度",
    "height": "hohe hauteur altura altezza hoogte высота 高度",
    "diameter": "durchmesser diametre diametro диаметр 直径",
    "area": "flache querschnitt querschnittsflache aire площадь 面积",
    "": "standard traversen de du di der",
}
# The symbols of ISO 527 and ISO 6892, where no word stands beside them.
_SYMBOLS = {"a0": "thickness", "b0": "width", "l0": "length", "h0": "height", "d0": "diameter", "s0": "area"}


def _folded(word: str) -> str:
    """In lower case and without accents, whether an umlaut is written ü or ue."""
    letters = unicodedata.normalize("NFD", word.casefold())
    return re.sub("(?<=[aou])e", "", "".join(each for each in letters if not unicodedata.combining(each)))


_WORDS = {_folded(word): english for english, words in _ENGLISH.items() for word in words.split()}
_WORD = re.compile("|".join(sorted(_WORDS, key=len, reverse=True)))


def _translated(word: str) -> str:
    parts = _WORD.findall(folded := _folded(word))
    return " ".join(_WORDS[part] for part in parts) if "".join(parts) == folded else word


def known_words(text: str) -> int:
    """How many different words of a text are known and not ASCII. A wrong encoding leaves none."""
    return sum(
        _translated(word) != word for word in set(re.findall(r"[^\W\d_]+", text)) if not word.isascii()
    )


def in_english(header: str) -> str:
    """Words that are not known stay as they are."""
    header = re.sub(r"(?i)^([abdhls]0)(?=\s*(\W|$))", lambda symbol: _SYMBOLS[symbol[0].lower()], header)
    return re.sub(r"[^\W\d_]+", lambda word: _translated(word[0]), header).strip()
