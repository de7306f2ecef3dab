"""Network autocorrelation in origin-destination flows, and the migration models of Mitze (2009)."""

from ._autocorrelation import FlowGetisOrd, FlowMoran, flow_getis_ord, flow_moran
from ._comparison import ModelComparison, compare_models, paper_models
from ._filter import DistanceSearch, GetisFilter, filter_distance, getis_filter
from ._links import FlowLinks, flow_links, flow_weights, region_distances
from ._model import migration_model
from ._panel import migration_panel, migration_var
from ._result import MigrationModel
from ._table import Flows, flow_matrix, flow_table

__all__ = [
    "DistanceSearch",
    "FlowGetisOrd",
    "FlowLinks",
    "FlowMoran",
    "Flows",
    "GetisFilter",
    "MigrationModel",
    "ModelComparison",
    "compare_models",
    "filter_distance",
    "flow_getis_ord",
    "flow_links",
    "flow_matrix",
    "flow_moran",
    "flow_table",
    "flow_weights",
    "getis_filter",
    "migration_model",
    "migration_panel",
    "migration_var",
    "paper_models",
    "region_distances",
]
