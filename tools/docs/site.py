"""The site's header and start page, from the registry of methods."""

import json
import re
from html import escape

from spatnb.app import METHODS


def header(template: str) -> str:
    """Return the template with the present list of methods."""
    pairs = "".join(
        f"  ({json.dumps(key)}, {json.dumps(m.label)}),\n" for key, m in METHODS.items()
    )
    return re.sub(r"(?<=set methods = \[\n).*?(?=\] -%})", lambda _: pairs, template, flags=re.S)


def _cards() -> str:
    cards = [
        f'<div class="site-card">\n<a href="{key}.ipynb"><img src="pictures/{key}.png" width="320" '
        f'alt="{escape(m.picture)}"></a>\n<small>{m.picture}.</small>\n'
        f"<h3>{number}. {m.title}</h3>\n<p>{m.about}</p>\n"
        f'<p><a href="{key}.ipynb">Read the lesson</a> · '
        f'<a href="explore_{key}.ipynb">Open the explorer</a></p>\n</div>\n'
        for number, (key, m) in enumerate(METHODS.items(), 1)
    ]
    return f'<div class="site-cards">\n{"".join(cards)}</div>'


def start_page(text: str) -> str:
    """Return the notebook with the present cards and table of methods."""
    rows = "".join(
        f"| {m.question} | {m.data} | [{m.label}](explore_{key}.ipynb) | {m.beware} |\n"
        for key, m in METHODS.items()
    )
    notebook = json.loads(text)
    for cell in notebook["cells"]:
        source = "".join(cell["source"])
        source = _cards() if source.startswith('<div class="site-cards">') else source
        source = re.sub(r"(?<=---\|\n)(\|.*\n)+", lambda _: rows, source)
        cell["source"] = source.splitlines(keepends=True)
    return json.dumps(notebook, indent=1, ensure_ascii=False) + "\n"
