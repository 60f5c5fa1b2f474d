"""What every page has round its body. Its style and script are inside, so it opens offline."""

from collections.abc import Sequence
from html import escape
from importlib.resources import files

from gpusar import __version__

_ASSETS = "page.css", "film.js", "viewer.js", "ships.js"
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"


def document(title: str, mode: str, facts: Sequence[str], body: str, footer: str) -> str:
    """`title` is plain text, and the rest is HTML."""
    style, *scripts = (files(__package__).joinpath("assets", name).read_text("utf-8") for name in _ASSETS)
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{escape(title)} - gpusar {mode}</title><style>{style}</style></head>
<body><header><h1>{escape(title)}</h1><p>{" &middot; ".join(facts)}</p></header>
{body}
<footer>gpusar {__version__}. {footer}</footer>
<script>{"".join(scripts)}</script></body></html>
"""
