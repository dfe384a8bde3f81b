"""Plotly's own script, from its Python package, and the report's copy of it."""

import gzip
from base64 import b64encode
from functools import cache
from hashlib import sha256
from importlib.resources import files
from typing import NamedTuple

from simsift.app.dashboard.markup import Html, join, tag


class Library(NamedTuple):
    plain: bytes
    gzipped: bytes
    etag: str


class Inlined(NamedTuple):
    markup: Html
    sources: str
    """The hashes by which a Content-Security-Policy allows these scripts and no others."""


def _plotly() -> str:
    return (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


@cache
def library() -> Library:
    plain = _plotly().encode()
    return Library(plain, gzip.compress(plain, 1), f'W/"{sha256(plain).hexdigest()[:16]}"')


@cache
def inlined() -> Inlined:
    own = (files("simsift.app.dashboard") / "static" / "figures.js").read_text(encoding="utf-8")
    plotly, own = _plotly(), f"{own}\nshowFigures(document.body);"
    hashes = (b64encode(sha256(text.encode()).digest()).decode() for text in (plotly, own))
    markup = join([tag("script", Html(plotly)), tag("script", Html(own), type="module")])
    return Inlined(markup, " ".join(f"'sha256-{digest}'" for digest in hashes))
