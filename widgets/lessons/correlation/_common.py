"""What the parts of the lesson share."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ... import kit

RULES = {
    "count": "Count all areas (lctools)",
    "kish": "Kish's effective size",
    "simulated": "Simulated effective size",
}
NULLS = {"random": "The paper's test", "autocorrelated": "The test that keeps smoothness"}
_CORRECTIONS = {"none": "No correction", "fdr": "False discovery rate", "bonferroni": "Bonferroni"}


def r_scale() -> kit.Scale:
    return kit.numeric_scale([0], "Local correlation r", diverging=True, limits=(-1, 1))


def shared_legend(figure: Any, axes: Sequence[Any], scale: kit.Scale) -> None:
    """Put one colour bar beside several maps, so that all keep the same size."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, Normalize

    ramp = ScalarMappable(Normalize(*scale.edges[[0, -1]]), ListedColormap(scale.colours))
    bar = figure.colorbar(ramp, ax=axes, shrink=0.5, pad=0.02)
    bar.set_label(scale.title, fontsize=9)
    bar.ax.tick_params(labelsize=8)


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
