"""The tab that shows the checks behind the direction."""

import pandas as pd

from spatnb.causality import arrow_words
from spatnb.core import format_p, number

from ..kit import Scene

_QUESTIONS = {
    "size": "Are there enough areas?",
    "link": "Are the two variables linked at all?",
    "neighbours": "Do the neighbours matter, beyond a link within each area?",
    "two patterns": "Are the maps more than noisy copies of one pattern?",
    "lead": "Does one direction fit clearly better?",
    "one way": "Is the other direction needless?",
}


def checks_table(checks: pd.DataFrame) -> pd.DataFrame:
    """Put the table of `SpatialCausality.checks` into words."""
    rows = {}
    for name, (value, limit, p, passed) in zip(checks.index, checks.to_numpy(), strict=True):
        if name == "size":
            found, needed = f"{value:,.0f} locations", f"{limit:,.0f} or more"
        elif name == "lead":
            found, needed = f"a lead of {number(value)}", f"over {number(limit)}"
        else:
            found = f"χ² = {number(value)}, {format_p(p)}"
            needed = f"χ² {'under' if name == 'one way' else 'over'} {number(limit)}"
        rows[name] = [_QUESTIONS[name], "✓ yes" if passed else "✗ not shown", found, needed]
    return pd.DataFrame.from_dict(rows, "index", columns=["Question", "Answer", "Found", "Needed"])


def rule_text(s: Scene) -> str:
    """Say what the rule compared."""
    found, words = s["checks"].attrs, "An arrow needs a yes to every question."
    if found["leading"] is None:
        return words
    unless = "" if s.result.failed_check is None else ", which here is not an answer"
    return (
        f"{words} The rule fits two models, in each of which one variable acts on the other in "
        "its own area and next door. The lead is their gap in log-likelihood. The checks are of "
        f"the better one, {arrow_words(s.result, found['leading'])} ({found['model']}){unless}. "
        "The seed, blocks, resamples and level bear only on the paper's test, which is in the "
        "next tab."
    )
