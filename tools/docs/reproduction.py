"""docs/reproduction.md, from one TOML file per paper."""

import tomllib
from collections import Counter
from pathlib import Path

from spatnb.app import METHODS

STATUSES = ("reproduced", "other data", "not reproduced")
_INTRODUCTION = """# What is reproduced

Every table and figure of the papers. *Reproduced* is computed from the paper's data or design;
the note gives any difference. *Other data* is the same analysis on other data, where the paper's
are not public. `make docs` builds this page from `docs/reproduction/*.toml`.
"""


def _row(*cells: object) -> str:
    return "| " + " | ".join(" ".join(str(c).split()).replace("|", "\\|") for c in cells) + " |"


def page(folder: Path) -> str:
    order = {name: place for place, name in enumerate(METHODS)}
    paths = sorted(folder.glob("*.toml"), key=lambda path: (order.get(path.stem, len(order)), path))
    counts = [_row("Paper", *map(str.capitalize, STATUSES)), "|---|--:|--:|--:|"]
    rows = [_row("Paper", "Item", "What", "Status", "Note"), "|---|---|---|---|---|"]
    for path in paths:
        paper = tomllib.loads(path.read_text("utf-8"))
        for item in paper["item"]:
            if item["status"] not in STATUSES:
                raise SystemExit(f"{path.name}, {item['name']}: status must be one of {STATUSES}.")
            if item["status"] != "reproduced" and not item.get("note"):
                raise SystemExit(f"{path.name}, {item['name']}: the note must say why.")
            cells = (item["name"], item["what"], item["status"], item.get("note", ""))
            rows.append(_row(paper["paper"], *cells))
        tally = Counter(item["status"] for item in paper["item"])
        counts.append(_row(f"[{paper['paper']}]({path.stem}.md)", *(tally[s] for s in STATUSES)))
    return "\n".join([_INTRODUCTION, *counts, "", *rows, ""])
