"""The figures, tables and lab of the lesson on soap film smoothing."""

from ._idea import basis_figure, curves_figure, leakage_figure, road
from ._lab import boundary_lab, persistence_lab
from ._paper import (
    about,
    beside_the_paper,
    example,
    four_provinces,
    index_and_incidence,
    index_maps,
    observed_maps,
    provinces,
    table_one,
    trend_figure,
    yearly_maps,
)

__all__ = [
    "about",
    "basis_figure",
    "beside_the_paper",
    "boundary_lab",
    "curves_figure",
    "example",
    "four_provinces",
    "index_and_incidence",
    "index_maps",
    "leakage_figure",
    "observed_maps",
    "persistence_lab",
    "provinces",
    "road",
    "table_one",
    "trend_figure",
    "yearly_maps",
]
