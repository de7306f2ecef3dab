from ._estimator import spatial_causality as spatial_causality
from ._map_check import MapCheck as MapCheck
from ._monte_carlo import monte_carlo as monte_carlo
from ._monte_carlo import simulate_pair as simulate_pair
from ._paper import paper_table as paper_table
from ._rates import VerdictRates as VerdictRates
from ._result import SpatialCausality as SpatialCausality
from ._settings import default_blocks as default_blocks
from ._settings import default_m as default_m
from ._tables import monte_carlo_tables as monte_carlo_tables
from ._tables import stored_monte_carlo as stored_monte_carlo

# isort: split
# For spatnb's other packages only.
from ._marks import SIDES as SIDES
from ._marks import VERDICT_NAMES as VERDICT_NAMES
from ._plot import arrow_words as arrow_words
from ._plot import series_names as series_names
from ._settings import LARGEST_M as LARGEST_M
