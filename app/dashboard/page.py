"""A whole HTML file that loads nothing and runs no script."""

from functools import cache
from importlib.resources import files

from simsift.app.dashboard.markup import Child, Html, tag

POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'"


@cache
def _style() -> Html:
    return Html(
        (files("simsift.app.dashboard") / "static" / "report.css").read_text(encoding="utf-8")
    )


def page(title: str, *body: Child) -> str:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=POLICY),
        tag("link", rel="icon", href="data:,"),
        tag("title", f"{title} · simsift"),
        tag("style", _style()),
    )
    return f"<!doctype html>{tag('html', head, tag('body', body), lang='en')}"
