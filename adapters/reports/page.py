"""A printable HTML page that needs no other file, and runs no script."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

from dss.validation import printable

POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
STYLE = """
body { font: 14px/1.45 system-ui, sans-serif; color: #111; max-width: 64em; margin: 2em auto;
  padding: 0 1em; }
h1 { font-size: 1.6em; } h2 { font-size: 1.2em; margin-top: 1.6em; break-after: avoid; }
table { border-collapse: collapse; width: 100%; margin: 0.8em 0; }
th, td { border: 1px solid #999; padding: 0.3em 0.55em; text-align: left; vertical-align: top;
  overflow-wrap: anywhere; }
th { background: #eee; overflow-wrap: normal; } tr, figure { break-inside: avoid; }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums; }
.name { white-space: nowrap; font-weight: bold; }
.blank { min-width: 7em; height: 2.2em; }
.warning { border: 2px solid #111; padding: 0.5em 0.8em; font-weight: bold; }
figure { margin: 1em 0; } img { max-width: 100%; }
@media print { body { margin: 0; max-width: none; font-size: 12px; } }
"""


class Heading(NamedTuple):
    text: str


class Paragraph(NamedTuple):
    text: str
    warning: bool = False


class HtmlTable(NamedTuple):
    """A table. A heading may start with `>` (align right), `_` (fill in) or `=` (never wrap)."""

    headings: Sequence[str]
    rows: Iterable[Sequence[object]]


class Figure(NamedTuple):
    svg: bytes
    caption: str


Block = Heading | Paragraph | HtmlTable | Figure


def html_text(title: str, blocks: Iterable[Block], **for_programs: str) -> str:
    """Return a whole page. Named values go in its head, where they are not shown."""
    head = (
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        *(f'<meta name="{name}" content="{_text(value)}">' for name, value in for_programs.items()),
        f"<title>{_text(title)}</title>",
        f"<style>{STYLE}</style>",
    )
    body = (f"<h1>{_text(title)}</h1>", *map(_block, blocks))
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
        case Figure():
            source = f"data:image/svg+xml;base64,{base64.b64encode(block.svg).decode()}"
            caption = _text(block.caption)
            image = f'<img src="{source}" alt="{caption}">'
            return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"


def _table(table: HtmlTable) -> str:
    classes = {">": ' class="number"', "_": ' class="blank"', "=": ' class="name"'}
    styles = [classes.get(heading[:1], "") for heading in table.headings]

    def row(tag: str, cells: Iterable[object]) -> str:
        pairs = zip(styles, cells, strict=True)
        content = "".join(f"<{tag}{style}>{_text(cell)}</{tag}>" for style, cell in pairs)
        return f"<tr>{content}</tr>"

    head = row("th", (heading.lstrip(">_=") for heading in table.headings))
    body = "\n".join(row("td", cells) for cells in table.rows)
    return f"<table>\n<thead>{head}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"


def _text(value: object) -> str:
    return "" if value is None else escape(printable(str(value)))
