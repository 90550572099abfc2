"""A document of lines and tables, as text, Markdown, LaTeX or HTML. In each, what users wrote stays text."""

from __future__ import annotations

import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .._public import Public

WIDTH = 80
_NARROWEST = 12
# No cell can hold this sign, since it is not printable.
_MARK = "\ue000"

_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*-`"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
}
# A number, or an estimate with its interval.
_NUMBERS = re.compile(r"{0}( \({0}, {0}\))?".format(r"-?[\d.]+(e[-+]\d+)?"))


class Table(NamedTuple):
    """A table to print.

    Cells are text. The first `labels` columns hold names; a last one without a heading holds significance codes.
    """

    headings: list[str]
    rows: list[list[str]]
    labels: int = 1

    def draw(self, style: str, escape: Callable[[str], str] = str) -> str:
        from tabulate import tabulate  # Here, because importing it costs a twentieth of the whole import.

        sides = ["right" if heading and k >= self.labels else "left" for k, heading in enumerate(self.headings)]
        cells = [[escape(cell) for cell in row] for row in self.rows]
        headings = [escape(heading) for heading in self.headings]
        return tabulate(cells, headings, tablefmt=style, colalign=sides, disable_numparse=True)

    def with_columns(self, places: Sequence[int]) -> Table:
        return Table([self.headings[k] for k in places], [[row[k] for k in places] for row in self.rows], self.labels)

    @property
    def widths(self) -> list[int]:
        """What each column takes as text, with the gap that follows it."""
        return [
            max([len(heading) + 2, *(len(row[k]) for row in self.rows)]) + 2 for k, heading in enumerate(self.headings)
        ]


Section = Sequence[str | Table]


class Printable(Public, ABC):
    """A result that prints at a prompt, shows as HTML in a notebook, and can be written for a paper."""

    @abstractmethod
    def _document(self) -> Sequence[Section]: ...

    def __repr__(self) -> str:
        return as_text(self._document())

    def to_markdown(self) -> str:
        """Return what is printed as Markdown, with pipe tables."""
        return as_markdown(self._document())

    def to_latex(self) -> str:
        """Return what is printed as LaTeX that needs no package."""
        return as_latex(self._document())

    def to_html(self) -> str:
        """Return what is printed as a fragment of HTML."""
        return as_html(self._document())

    _repr_html_ = to_html


class Document(Printable):
    """One that is written when it is made."""

    _noun, _advice = "This table", "attribute of a table"

    def __init__(self, sections: Sequence[Section]) -> None:
        self._sections = sections

    def _document(self) -> Sequence[Section]:
        return self._sections


def _printable(text: str) -> str:
    return "".join(sign if sign.isprintable() else repr(sign)[1:-1] for sign in text)


def _text_table(table: Table) -> str:
    """Lift names that would push the numbers past the margin, and put columns that still pass it in panels below."""
    table = Table([*map(_printable, table.headings)], [[*map(_printable, row)] for row in table.rows], table.labels)
    widths = table.widths
    widest = max(range(table.labels), key=widths.__getitem__)
    room = WIDTH - sum(widths) + widths[widest]
    room = room if room >= _NARROWEST else 2 * _NARROWEST
    (table, names), heading = _lift(table, widest, room), table.headings[widest]
    above = textwrap.fill(heading, WIDTH) + "\n" if len(heading) > max(room, 2 * _NARROWEST) else ""
    table.headings[widest] = "" if above else heading
    panels = (table.with_columns(places).draw("plain") for places in _panels(table))
    return "\n\n".join(above + _with_names(each, names) for each in panels)


def _lift(table: Table, column: int, room: int) -> tuple[Table, list[str]]:
    """Give each long name a line above its numbers. A mark holds its place, so that it does not widen the column."""
    rows, names = [], []
    for row in table.rows:
        if len(row[column]) > room:
            names.append(row[column])
            rows.append([*row[:column], _MARK, *[""] * (len(row) - column - 1)])
            row = [""] * (column + 1) + row[column + 1 :]
        rows.append(row)
    return table._replace(rows=rows), names


def _with_names(drawn: str, names: Sequence[str]) -> str:
    remaining = iter(names)

    def named(line: re.Match[str]) -> str:
        name = next(remaining)
        return textwrap.fill(name, WIDTH, initial_indent=line[1], subsequent_indent="  ", break_on_hyphens=False)

    return re.sub(f"(.*){_MARK}.*", named, drawn)


def _panels(table: Table) -> list[list[int]]:
    widths, names = table.widths, list(range(table.labels))
    panels = [names.copy()]
    for column in range(table.labels, len(widths)):
        if len(panels[-1]) > len(names) and sum(widths[k] for k in (*panels[-1], column)) - 2 > WIDTH:
            panels.append(names.copy())
        panels[-1].append(column)
    return panels


def as_text(sections: Sequence[Section]) -> str:
    def draw(item: str | Table) -> str:
        if isinstance(item, Table):
            return _text_table(item)
        return textwrap.fill(_printable(item), WIDTH, subsequent_indent="    ", break_on_hyphens=False)

    return "\n\n".join("\n".join(map(draw, section)) for section in sections if section)


def _markdown(text: str) -> str:
    import html

    return html.escape(re.sub(r"([\\`*_\[\]|#$~])", r"\\\1", _printable(text)), quote=False)


def _latex(text: str) -> str:
    if _NUMBERS.fullmatch(text):
        return text.replace("-", "$-$")
    return "".join(_LATEX.get(sign, sign) for sign in _printable(text))


def _html(text: str) -> str:
    import html

    return html.escape(_printable(text))


def _paragraphs(sections: Sequence[Section], style: str, escape: Callable[[str], str]) -> str:
    items = (item for section in sections for item in section if item != "---")
    return "\n\n".join(item.draw(style, escape) if isinstance(item, Table) else escape(item) for item in items) + "\n"


def as_markdown(sections: Sequence[Section]) -> str:
    return _paragraphs(sections, "pipe", _markdown)


def as_latex(sections: Sequence[Section]) -> str:
    return _paragraphs(sections, "latex_raw", _latex)


def as_html(sections: Sequence[Section]) -> str:
    def draw(item: str | Table) -> str:
        if isinstance(item, str):
            weight = "; font-weight: bold" if item.startswith("Warning") else ""
            return f'<div style="white-space: pre-wrap{weight}">{_html(item)}</div>'
        table = str(item.draw("unsafehtml", _html))
        table = re.sub("<(t[dh])>", r'<\1 style="text-align: left;">', table).replace(';">', '; padding: 0.1em 0.6em">')
        return table.replace("<table>", '<table style="font-variant-numeric: tabular-nums; margin: 0.3em 0">')

    parts = ("\n".join(draw(item) for item in section if item != "---") for section in sections if section)
    body = "\n".join(f'<div style="margin-bottom: 1em">\n{part}\n</div>' for part in parts)
    # The classes keep notebooks from reading dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{body}\n</div>'
