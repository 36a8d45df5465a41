"""A self-contained HTML report, built block by block. All text is escaped here."""

import base64
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import matplotlib
from cycler import cycler
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from fem_material.files import write_text
from fem_material.text import format_number

BLUE, ORANGE, GREEN, RED, GREY = "#1f6fb2", "#d9730d", "#2a8a5c", "#b8322a", "#667080"

_INTERVAL = re.compile(r"\S+ \(\S+ to \S+\)")

_PLOT_STYLE: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, GREY]),
    "legend.frameon": False,
    "text.parse_math": False,  # a dollar sign in a specimen's name is not TeX
}

_CSS = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 62rem;
       margin: 2rem auto; padding: 0 1rem }
h1 { margin-bottom: .2rem } h2 { margin-top: 2.2rem; border-bottom: 1px solid #d8dde4 }
.table { overflow-x: auto }
table { border-collapse: collapse; margin: .8rem 0; font-size: .92rem; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .7rem; text-align: right; border-bottom: 1px solid #e6e9ee }
th:first-child, td:first-child { text-align: left }
.facts td { text-align: left; vertical-align: top; overflow-wrap: anywhere }
.facts td:first-child { font-weight: 600; white-space: nowrap; width: 9rem }
.facts { width: 100% }
.figure { white-space: nowrap }
pre { background: #f4f6f8; padding: .8rem 1rem; white-space: pre-wrap; font-size: .88rem }
figure { margin: 1rem 0 } img { max-width: 100% } figcaption, .lead { color: #566070 }
figcaption { font-size: .9rem }
.answer { font-size: 1.2rem; background: #eef5fb; border-left: 4px solid #1f6fb2; padding: .7rem 1rem }
.notice { background: #fff6e5; border-left: 4px solid #d9730d; padding: .5rem 1rem }
"""


@contextmanager
def styled_figure(width: float, height: float) -> Iterator[Figure]:
    """A figure in the project's style, sized in inches. Draw on it and save it inside the block."""
    with matplotlib.rc_context(_PLOT_STYLE):
        yield Figure(figsize=(width, height), layout="constrained")


class Link(NamedTuple):
    """A table's cell that leads to a file, by its path from the page."""

    text: str
    target: str


class Page:
    def __init__(self, title: str, lead: str = "") -> None:
        self._title = escape(title)
        self._blocks = [f"<h1>{self._title}</h1>", f'<p class="lead">{escape(lead)}</p>']

    def extend(self, other: "Page") -> None:
        """Add all that another page has below its title and lead."""
        self._blocks += other._blocks[2:]

    def heading(self, text: str, level: int = 2) -> None:
        self._blocks.append(f"<h{level}>{escape(text)}</h{level}>")

    def text(self, text: str) -> None:
        self._blocks.append(f"<p>{escape(text)}</p>")

    def answer(self, text: str) -> None:
        """What the reader came for."""
        self._blocks.append(f'<p class="answer">{escape(text)}</p>')

    def notice(self, text: str) -> None:
        self._blocks.append(f'<p class="notice">{escape(text)}</p>')

    def preformatted(self, text: str) -> None:
        self._blocks.append(f"<pre>{escape(text)}</pre>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Floats get four significant digits, and None a dash."""
        lines = [_row("th", header), *(_row("td", row) for row in rows)]
        self._blocks.append(f'<div class="table"><table>{"".join(lines)}</table></div>')

    def facts(self, rows: Iterable[tuple[str, str]]) -> None:
        """Names, each with a sentence or two."""
        self._blocks.append(f'<table class="facts">{"".join(_row("td", row) for row in rows)}</table>')

    @contextmanager
    def figure(self, caption: str, width: float = 9.5, height: float = 3.5) -> Iterator[Figure]:
        """`with page.figure("...") as figure:` embeds what the block draws."""
        picture = io.BytesIO()
        with styled_figure(width, height) as figure:
            yield figure
            figure.set_dpi(130)  # and no savefig, which would draw it twice
            FigureCanvasAgg(figure).print_png(picture, pil_kwargs={"compress_level": 3})
        source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
        self._blocks.append(
            f'<figure><img src="{source}" width="{round(100 * width)}" alt="{escape(caption)}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def write(self, path: str | Path) -> None:
        head = (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title}</title><style>{_CSS}</style></head><body>"
        )
        write_text(path, "\n".join([head, *self._blocks, "</body></html>\n"]))


def _row(tag: str, cells: Sequence[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_cell(cell)}</{tag}>" for cell in cells) + "</tr>"


def _cell(cell: object) -> str:
    if isinstance(cell, Link):
        return f'<a href="./{quote(cell.target)}">{escape(cell.text)}</a>'
    if isinstance(cell, float):
        cell = format_number(cell)
    text = escape("–" if cell is None else str(cell))
    return f'<span class="figure">{text}</span>' if _INTERVAL.fullmatch(text) else text
