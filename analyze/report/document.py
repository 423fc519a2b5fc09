"""An HTML page that needs no other file, no network and no script."""

from collections.abc import Iterable
from html import escape
from pathlib import Path

from tracesim.files.output import drafting

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; }
body { max-width: 66em; margin: 2em auto; padding: 0 1em; }
h1 { font-size: 1.5em; } h2 { font-size: 1.2em; margin-top: 2em; border-bottom: 1px solid #ddd; } h3 { font-size: 1em; }
table { border-collapse: collapse; margin: 1em 0; font-size: 0.9em; font-variant-numeric: tabular-nums; }
table { display: block; overflow-x: auto; }
th, td { padding: 0.15em 0.6em; white-space: nowrap; } th { border-bottom: 1px solid #888; }
tbody tr:nth-child(even) { background: #f5f6f8; } img { width: 100%; } h1, h3, p, li { overflow-wrap: anywhere; }
.note { color: #555; } li { margin: 0.3em 0; } pre { background: #f5f6f8; padding: 0.7em; white-space: pre-wrap; }
"""


def note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def list_of(items: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>"


def picture(address: str, caption: str) -> str:
    return f'{note(caption)}<img alt="{escape(caption)}" src="{address}">'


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
