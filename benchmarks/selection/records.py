"""Keeping each study's figures, so that one row can be run again without the others."""

import json
import re
from pathlib import Path

FOLDER = Path(__file__).parent / "results"


def load(study):
    path = FOLDER / f"{study}.json"
    return json.loads(path.read_text()) if path.exists() else {}


def save(study, key, figures):
    rows = sorted((load(study) | {key: figures}).items())
    lines = [f"{json.dumps(name)}: {json.dumps(row)}" for name, row in rows]
    (FOLDER / f"{study}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines) + "\n"


def place(page, tables):
    """Write each table between its `<!-- name -->` and `<!-- end -->` on the page."""
    text = page.read_text(encoding="utf-8")
    for name, table in tables.items():
        print(f"\n{name}\n{table}")
        span = rf"(<!-- {name} -->\n).*?(<!-- end -->)"
        text = re.sub(span, rf"\g<1>{table.rstrip()}\n\g<2>", text, flags=re.DOTALL)
    page.write_text(text, encoding="utf-8")
