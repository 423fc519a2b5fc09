"""An HTML page that needs no other file, no network and no script."""

from collections.abc import Iterable
from html import escape
from pathlib import Path

from tracesim.files.output import drafting

_STYLE = """
body { font: 16px/1.5 system-ui, Helvetica, Arial, sans-serif; color: #1c2430; background: #fff; }
body { max-width: 64em; margin: 2em auto; padding: 0 1em; -webkit-text-size-adjust: 100%; }
h1 { font-size: 1.8em; line-height: 1.2; margin-bottom: 0.2em; } h1 + .note { margin-top: 0; }
h2 { font-size: 1.25em; margin: 1.8em 0 0.5em; padding-bottom: 0.15em; border-bottom: 1px solid #d5dae1; }
h3 { font-size: 1em; margin: 1.6em 0 0.3em; } h1, h3, p, li, summary, pre { overflow-wrap: anywhere; }
table { border-collapse: collapse; margin: 0.8em 0; font-size: 0.875em; font-variant-numeric: tabular-nums; }
table, .scrolls { display: block; overflow-x: auto; }
th, td { padding: 0.25em 0.7em; white-space: nowrap; vertical-align: top; } th { border-bottom: 1px solid #8891a0; }
td[style$=left] { white-space: normal; max-width: 26em; overflow-wrap: break-word; }
.stations td { white-space: normal; } .stations td:first-child { max-width: 14em; }
tbody tr:nth-child(even) { background: #f4f6f8; }
img { display: block; width: 100%; min-width: 36em; max-width: 58em; }
.note, li { font-size: 0.9em; } .note { color: #566070; margin: 0.5em 0; } li { margin: 0.4em 0; }
.answer { font-size: 1.1em; margin: 1em 0; padding: 0.6em 1em; background: #f1f5fa; border-left: 4px solid #3f6fa8; }
.answer { overflow-wrap: anywhere; } small { display: block; margin-top: 0.3em; font-size: 0.75em; color: #566070; }
.figures { display: flex; flex-wrap: wrap; gap: 0.5em 2.2em; margin: 0.2em 0 0.6em; font-size: 0.8em; }
.figures b { display: block; font-size: 1.35em; } .answer.alarm { background: #fdf1ec; border-color: #c2500a; }
pre { background: #f4f6f8; padding: 0.7em; white-space: pre-wrap; }
details { margin: 0.8em 0; } summary { cursor: pointer; color: #2c5a92; }
.network { margin: 1.5em auto 1em; } .network svg { display: block; width: 100%; height: auto; }
.legend { display: flex; flex-wrap: wrap; justify-content: center; gap: 0.2em 1.1em; font-size: 0.8em; color: #566070; }
.legend svg { vertical-align: middle; margin-right: 0.3em; } .downward { display: none; }
@media screen and (max-width: 40em) {
  body { font-size: 15px; margin: 1em auto; } .across { display: none; } .downward { display: block; }
}
@media print {
  body { font-size: 11px; } table { display: table; } th, td { white-space: normal; }
  img { min-width: 0; } .network svg { max-height: 22cm; }
  h2, h3, .note:has(+ .scrolls) { break-after: avoid; } tr, .network, .scrolls { break-inside: avoid; }
}
"""


def note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>' if text else ""


def list_of(items: Iterable[str]) -> str:
    listed = "".join(f"<li>{escape(item)}</li>" for item in items)
    return listed and f"<ul>{listed}</ul>"


def picture(address: str, caption: str) -> str:
    return f'{note(caption)}<div class="scrolls"><img alt="{escape(caption)}" src="{address}"></div>'


def section(title: str, content: str, level: int = 2) -> str:
    """A section with no content is left out."""
    return content and f"<h{level}>{escape(title)}</h{level}>\n{content}\n"


def folded_away(title: str, content: str) -> str:
    return content and f"<details><summary>{escape(title)}</summary>{content}</details>\n"


def write_document(path: Path, page: str, force: bool) -> None:
    with drafting(path, force) as draft:
        draft.write_text(page, encoding="utf-8", errors="backslashreplace")


def document(title: str, body: str) -> str:
    """`title` is text, and `body` is HTML."""
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{escape(title)}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{escape(title)}</h1>
{body}
</body>
</html>
"""
