"""What the parts of the lesson share."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

RULES = {
    "count": "Count all areas (lctools)",
    "kish": "Kish's effective size",
    "variogram": "Variogram size (default)",
    "simulated": "Simulated effective size",
}
NULLS = {
    "random": "The paper's test",
    "fitted": "The test that keeps smoothness",
    "autocorrelated": "The test with an exponential model",
}
_CORRECTIONS = {"none": "No correction", "fdr": "False discovery rate", "bonferroni": "Bonferroni"}


def counts(results: Mapping[str, Any]) -> pd.DataFrame:
    """Count the significant areas under each rule for the degrees of freedom."""
    rows = {
        RULES[rule]: {
            "Typical window is worth": round(result.n_effective.median()),
            **{
                label: int(result.significant(correction=correction).sum())
                for correction, label in _CORRECTIONS.items()
            },
        }
        for rule, result in results.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index")
