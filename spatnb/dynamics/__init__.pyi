from ._bandwidth import BandwidthSearch as BandwidthSearch
from ._bandwidth import choose_bandwidth as choose_bandwidth
from ._basins import Basins as Basins
from ._bootstrap import FieldBootstrap as FieldBootstrap
from ._curve import MoranCurve as MoranCurve
from ._curve import moran_curve as moran_curve
from ._dispersion import Dispersion as Dispersion
from ._dispersion import dispersion as dispersion
from ._field import VectorField as VectorField
from ._field import vector_field as vector_field
from ._panel import widen_panel as widen_panel
from ._partition import partition_field as partition_field
from ._policy import cross_table as cross_table
from ._policy import funding_status as funding_status
from ._space import moran_space as moran_space

# isort: split
# For spatnb's other packages only.
from ._origin import on_common_areas as on_common_areas
from ._transitions import positions as positions
