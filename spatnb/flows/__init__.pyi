from ._autocorrelation import FlowGetisOrd as FlowGetisOrd
from ._autocorrelation import FlowMoran as FlowMoran
from ._autocorrelation import flow_getis_ord as flow_getis_ord
from ._autocorrelation import flow_moran as flow_moran
from ._comparison import ModelComparison as ModelComparison
from ._comparison import compare_models as compare_models
from ._comparison import paper_models as paper_models
from ._filter import DistanceSearch as DistanceSearch
from ._filter import GetisFilter as GetisFilter
from ._filter import filter_distance as filter_distance
from ._filter import getis_filter as getis_filter
from ._links import FlowLinks as FlowLinks
from ._links import flow_links as flow_links
from ._links import flow_weights as flow_weights
from ._links import region_distances as region_distances
from ._model import migration_model as migration_model
from ._panel import migration_panel as migration_panel
from ._panel import migration_var as migration_var
from ._result import MigrationModel as MigrationModel
from ._table import Flows as Flows
from ._table import flow_matrix as flow_matrix
from ._table import flow_table as flow_table

# isort: split
# For spatnb's other packages only.
from ._links import KINDS as KINDS
from ._result import TITLES as TITLES
