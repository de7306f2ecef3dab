"""The figures, tables and labs of the lesson on spatial causality."""

from ._counties import about, county_maps, table_6, table_7, table_8
from ._idea import (
    bootstrap_maps,
    entropy_by_hand,
    entropy_steps,
    null_figure,
    symbols_by_hand,
    toy,
    toy_figure,
)
from ._lab import (
    check_figure,
    direction_checks,
    growth_figure,
    study_figure,
    study_table,
    truths_figure,
)

__all__ = [
    "about",
    "bootstrap_maps",
    "check_figure",
    "county_maps",
    "direction_checks",
    "entropy_by_hand",
    "entropy_steps",
    "growth_figure",
    "null_figure",
    "study_figure",
    "study_table",
    "symbols_by_hand",
    "table_6",
    "table_7",
    "table_8",
    "toy",
    "toy_figure",
    "truths_figure",
]
