"""A printable HTML page that needs no other file, and runs no script."""

import base64
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, tzinfo
from html import escape
from importlib.metadata import version
from typing import NamedTuple

from dss.validation import printable

POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
# Only a cell with a longer word may break inside words, or every column would shrink by doing so.
LONGEST_WORD = 24
CLASSES = {">": "number", "_": "blank", "=": "name"}
HYPHENATED = re.compile(r"\S+-\S+")
ESCAPED_IN_CSS = re.compile(r"[^A-Za-z0-9 .,:-]")
STYLE = """
body { font: 14px/1.45 system-ui, sans-serif; color: #111; max-width: 64em; margin: 2em auto;
  padding: 0 1em; overflow-wrap: break-word; }
h1 { font-size: 1.6em; margin-bottom: 0.2em; } .written { color: #444; margin-top: 0; }
h2 { font-size: 1.2em; margin-top: 1.6em; break-after: avoid; }
table { border-collapse: collapse; width: 100%; margin: 0.8em 0; }
th, td { border: 1px solid #999; padding: 0.3em 0.55em; text-align: left; vertical-align: top;
  word-break: keep-all; }
th { background: #eee; } thead { display: table-header-group; }
tr, li, figure { break-inside: avoid; } .page-break { break-after: page; }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums; }
th.number { white-space: normal; }
.name { white-space: nowrap; font-weight: bold; }
.long { white-space: normal; word-break: normal; overflow-wrap: anywhere; min-width: 9em; }
.id { white-space: nowrap; }
.blank { min-width: 7em; height: 2.2em; }
.warning { border: 2px solid #111; padding: 0.5em 0.8em; font-weight: bold; }
figure { margin: 1.4em 0; }
figcaption { font-style: italic; margin-bottom: 0.3em; } img { max-width: 100%; }
@media screen { .whose { display: none; } }
@media print { body { margin: 0; max-width: none; font-size: 12px; } }
"""
PAPER = """@page {{ {size}margin: 14mm 12mm 16mm; font: 10px system-ui, sans-serif;
  @bottom-left {{ content: "{written}"; }}
  @bottom-center {{ content: "{footer}"; font-weight: bold; }}
  @bottom-right {{ content: "Page " counter(page) " of " counter(pages); }} }}
"""
WIDE = "@media screen { body { max-width: 90em; } }\n"


class Heading(NamedTuple):
    text: str


class Paragraph(NamedTuple):
    text: str
    warning: bool = False


class HtmlTable(NamedTuple):
    """A table. A heading's first character may mark its column.

    The marks are `>` (align right), `_` (fill in), `=` (never wrap), and `~` (wrap, but not at the
    hyphen of an id).
    """

    headings: Sequence[str]
    rows: Iterable[Sequence[object]]


class NamedTable(NamedTuple):
    """A table whose name is printed above its headings, on each sheet that it reaches."""

    table: HtmlTable
    name: str


class Figure(NamedTuple):
    svg: bytes
    caption: str


class Inline(NamedTuple):
    """Markup that is part of the page, with its own style. Its maker has escaped users' text."""

    html: str
    css: str


class Bullets(NamedTuple):
    items: Sequence[str]


class PageBreak(NamedTuple):
    """What follows starts on a new sheet of paper."""


Block = Heading | Paragraph | HtmlTable | NamedTable | Figure | Inline | Bullets | PageBreak


def html_text(
    title: str,
    blocks: Iterable[Block],
    *,
    landscape: bool = False,
    standing: str = "",
    zone: tzinfo | None = None,
    **for_programs: str,
) -> str:
    """Return a whole page, with the date and gridmend's version under the title and on each sheet.

    Each sheet also has the title and the `standing`. With no `zone`, the clock is this computer's.
    Other named values go in the page's head, where they are not shown.
    """
    now = datetime.now(UTC).astimezone(zone)
    written = f"Written {now:%Y-%m-%d %H:%M %Z} by gridmend {version('gridmend')}"
    footer = _css_text(title + f". {standing}" * bool(standing))
    paper = PAPER.format(size="size: landscape; " * landscape, written=written, footer=footer)
    blocks = list(blocks)
    own_style = "".join(block.css for block in blocks if isinstance(block, Inline))
    head = (
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        *(f'<meta name="{name}" content="{_text(value)}">' for name, value in for_programs.items()),
        f"<title>{_text(title)}</title>",
        f"<style>{STYLE}{paper}{WIDE * landscape}{own_style}</style>",
    )
    body = (f"<h1>{_text(title)}</h1>", f'<p class="written">{written}</p>', *map(_block, blocks))
    parts = ("<!DOCTYPE html>", '<html lang="en">', "<head>", *head, "</head>", "<body>", *body)
    return "\n".join((*parts, "</body>", "</html>", ""))


def _block(block: Block) -> str:
    match block:
        case Heading():
            return f"<h2>{_text(block.text)}</h2>"
        case Paragraph():
            style = ' class="warning"' if block.warning else ""
            return f"<p{style}>{_text(block.text)}</p>"
        case HtmlTable():
            return _table(block)
        case NamedTable():
            return _table(block.table, block.name)
        case Bullets():
            items = "".join(f"<li>{_text(item)}</li>" for item in block.items)
            return f"<ul>{items}</ul>" if items else ""
        case PageBreak():
            return '<div class="page-break"></div>'
        case Inline():
            return block.html
        case Figure():
            source = f"data:image/svg+xml;base64,{base64.b64encode(block.svg).decode()}"
            caption = _text(block.caption)
            image = f'<img src="{source}" alt="{caption}">'
            return f"<figure><figcaption>{caption}</figcaption>{image}</figure>"


def _table(table: HtmlTable, name: str = "") -> str:
    marks = [heading[:1] for heading in table.headings]

    def row(tag: str, cells: Iterable[object]) -> str:
        pairs = zip(marks, cells, strict=True)
        content = "".join(_cell(tag, mark, cell) for mark, cell in pairs)
        return f"<tr>{content}</tr>"

    head = row("th", (heading.lstrip(">_=~") for heading in table.headings))
    if name:
        head = f'<tr class="whose"><th colspan="{len(marks)}">{_text(name)}</th></tr>{head}'
    body = "\n".join(row("td", cells) for cells in table.rows)
    return f"<table>\n<thead>{head}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"


def _cell(tag: str, mark: str, value: object) -> str:
    text, style = _text(value), CLASSES.get(mark, "")
    if any(len(word) > LONGEST_WORD for word in str(value).split()):
        style = f"{style} long".strip()
    elif mark == "~":
        text = HYPHENATED.sub(r'<span class="id">\g<0></span>', text)
    attribute = f' class="{style}"' if style else ""
    return f"<{tag}{attribute}>{text}</{tag}>"


def _css_text(text: str) -> str:
    """Escape text for a string in the style sheet, so that it can end neither."""
    return ESCAPED_IN_CSS.sub(lambda found: f"\\{ord(found[0]):x} ", printable(text))


def _text(value: object) -> str:
    return "" if value is None else escape(printable(str(value)))
