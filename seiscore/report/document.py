"""A report as plain text for a printer, or as one HTML page that needs no other file."""

import base64
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import Literal

from seiscore import __version__
from seiscore.report.plots.figure import Plot, printable

ReportFormat = Literal["text", "html"]

PRINTER_COLUMNS = 80


@dataclass(frozen=True, slots=True)
class Facts:
    """Named values, one to a line."""

    lines: Sequence[tuple[str, str]]


@dataclass(frozen=True, slots=True)
class Table:
    """Rows of text under titles."""

    titles: Sequence[str]
    sides: str
    """A letter for each column: `l` for flush left, `r` for flush right."""
    rows: Sequence[Sequence[str]]
    folded_under: str | None = None
    """On a page, a long table stays shut under this caption until it is clicked."""
    printed_columns: int | None = None
    """How many of the columns fit a printer's line; by default all."""


@dataclass(frozen=True, slots=True)
class Picture:
    """A plot. Plain text leaves it out."""

    plot: Plot
    caption: str


Part = str | Facts | Table | Picture
"""A string is a paragraph."""


@dataclass(frozen=True, slots=True)
class Section:
    """A heading and what stands under it."""

    heading: str
    parts: Sequence[Part]


@dataclass(frozen=True, slots=True)
class Document:
    """A report. All of its strings are plain text, and stay that in every format."""

    title: str
    subtitle: str
    sections: Sequence[Section]

    def render(self, report_format: ReportFormat, pictures: bool = True) -> str:
        """The whole report. A page with pictures needs matplotlib."""
        return "\n".join(_html(self, pictures) if report_format == "html" else _text(self)) + "\n"


def _text(document: Document) -> Iterator[str]:
    yield from (*_wrap(document.title), "=" * PRINTER_COLUMNS, *_wrap(document.subtitle))
    for section in document.sections:
        parts = [part for part in section.parts if not isinstance(part, Picture)]
        if parts:
            yield from ("", section.heading, "-" * len(section.heading))
        for number, part in enumerate(parts):
            if number:
                yield ""
            if isinstance(part, Table):
                yield from [part.folded_under] if part.folded_under else []
                yield from _aligned(part, part.printed_columns or len(part.titles))
            elif isinstance(part, Facts):
                indent = max(len(name) for name, _ in part.lines) + 2
                for name, value in part.lines:
                    yield from _wrap(value, name.ljust(indent))
            else:
                yield from _wrap(part)


def _wrap(text: str, lead: str = "") -> list[str]:
    return textwrap.wrap(
        printable(text), PRINTER_COLUMNS, initial_indent=lead, subsequent_indent=" " * len(lead)
    )


def _width(cell: str) -> int:
    return len(cell) if cell.isascii() else sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in cell)


def _aligned(table: Table, count: int) -> Iterator[str]:
    columns = []
    for number, side in enumerate(table.sides[:count]):
        cells = [table.titles[number], *(row[number] for row in table.rows)]
        width = max(map(_width, cells))
        pad = str.rjust if side == "r" else str.ljust
        columns.append([pad(cell, width - _width(cell) + len(cell)) for cell in cells])
    gap = "  " if sum(_width(cells[0]) + 2 for cells in columns) - 2 <= PRINTER_COLUMNS else " "
    yield from (printable(gap.join(row).rstrip()) for row in zip(*columns, strict=True))


_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2933; background: #fff; max-width: 54rem;
  margin: 2.5rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.7rem; line-height: 1.2; margin: 0 0 .3rem }
h2 { font-size: 1.15rem; margin: 2rem 0 .7rem; padding-bottom: .2rem; border-bottom: 2px solid #0072b2;
  break-after: avoid }
header p, figcaption, footer, dt { color: #52606d }
header p { margin: 0 }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .15rem 1.5rem }
dd, figure { margin: 0 }
figure { margin-bottom: 1.2rem; break-inside: avoid }
figcaption, footer { font-size: .85rem }
footer { margin-top: 2.5rem }
img { display: block; width: 100%; height: auto }
.table { overflow-x: auto; margin-bottom: 1rem }
table { border-collapse: collapse; width: 100%; font-size: .8rem; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .45rem; text-align: left; white-space: nowrap }
th { border-bottom: 1px solid #7b8794; font-weight: 600 }
tbody tr:nth-child(even) { background: #f3f5f7 }
pre { font-size: .8rem; overflow-x: auto }
summary { cursor: pointer; padding: .15rem 0 }
@media print { body { margin: 0; max-width: none; font-size: 10pt } .table { overflow: visible }
  th, td { white-space: normal; overflow-wrap: normal } table { font-size: 8pt } }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _html(document: Document, pictures: bool) -> Iterator[str]:
    tables = (part for section in document.sections for part in section.parts if isinstance(part, Table))
    flush_right = "".join(
        f".{sides} tr > :nth-child({number}) {{ text-align: right }}\n"
        for sides in sorted({table.sides for table in tables})
        for number, side in enumerate(sides, 1)
        if side == "r"
    )
    yield '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">'
    yield f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    yield f"<title>{_escape(document.title)}</title>\n<style>{_STYLE}{flush_right}</style>\n</head>\n<body>"
    yield f"<header><h1>{_escape(document.title)}</h1><p>{_escape(document.subtitle)}</p></header>"
    for section in document.sections:
        parts = [part for part in section.parts if pictures or not isinstance(part, Picture)]
        if parts:
            yield f"<h2>{_escape(section.heading)}</h2>"
        for part in parts:
            yield from _html_part(part)
    yield f"<footer>Made by seiscore {__version__}.</footer>\n</body>\n</html>"


def _html_part(part: Part) -> Iterator[str]:
    if isinstance(part, str):
        yield f"<p>{_escape(part)}</p>"
    elif isinstance(part, Facts):
        yield "<dl>" + "".join(f"<dt>{_escape(n)}</dt><dd>{_escape(v)}</dd>" for n, v in part.lines) + "</dl>"
    elif isinstance(part, Picture):
        source = "data:image/svg+xml;base64," + base64.b64encode(part.plot.render("svg")).decode()
        caption = _escape(part.caption)
        yield f'<figure><img src="{source}" alt="{caption}"><figcaption>{caption}</figcaption></figure>'
    elif part.folded_under:
        # As one piece of text, since a browser takes half a minute over a million cells.
        lines = "\n".join(_aligned(part, len(part.titles)))
        yield f"<details><summary>{_escape(part.folded_under)}</summary><pre>{escape(lines)}</pre></details>"
    else:
        titles = "".join(f"<th>{_escape(title)}</th>" for title in part.titles)
        yield f'<div class="table"><table class="{part.sides}"><thead><tr>{titles}</tr></thead><tbody>'
        yield from ("<tr><td>" + "</td><td>".join(map(_escape, row)) + "</td></tr>" for row in part.rows)
        yield "</tbody></table></div>"


def _escape(text: str) -> str:
    return escape(printable(text))
