"""The figures, tables and lab of the lesson on local correlation."""

from ._idea import by_hand, kernels, valley, valley_figure
from ._lab import Lab, many_draws
from ._paper import (
    about,
    beside_the_paper,
    both_nulls,
    coefficient_maps,
    example,
    overall_figure,
    rule_counts,
    simulation_figure,
    sweep_figure,
    variable_maps,
)

__all__ = [
    "Lab",
    "about",
    "beside_the_paper",
    "both_nulls",
    "by_hand",
    "coefficient_maps",
    "example",
    "kernels",
    "many_draws",
    "overall_figure",
    "rule_counts",
    "simulation_figure",
    "sweep_figure",
    "valley",
    "valley_figure",
    "variable_maps",
]
