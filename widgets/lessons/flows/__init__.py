"""The figures, tables and labs of the lesson on migration flows."""

from ._facts import (
    about,
    balance_figure,
    both_tests,
    distance_figure,
    moran_figure,
    prominent_maps,
    rate_figure,
    tables_2_and_3,
)
from ._lab import estimator_lab, geography_lab, model_lab
from ._models import long_run, response_figure, table_4, table_4_reading, unit_roots
from ._toy import filter_by_hand, neighbour_figure, toy

__all__ = [
    "about",
    "balance_figure",
    "both_tests",
    "distance_figure",
    "estimator_lab",
    "filter_by_hand",
    "geography_lab",
    "long_run",
    "model_lab",
    "moran_figure",
    "neighbour_figure",
    "prominent_maps",
    "rate_figure",
    "response_figure",
    "table_4",
    "table_4_reading",
    "tables_2_and_3",
    "toy",
    "unit_roots",
]
