"""Dynamics in Moran space: the random vector field of Fiaschi, Parenti and Ricci (2023)."""

from ._bandwidth import BandwidthSearch, choose_bandwidth
from ._basins import Basins
from ._bootstrap import FieldBootstrap
from ._curve import MoranCurve, moran_curve
from ._dispersion import Dispersion, dispersion
from ._field import VectorField, vector_field
from ._panel import widen_panel
from ._partition import partition_field
from ._policy import cross_table, funding_status
from ._space import moran_space

__all__ = [
    "BandwidthSearch",
    "Basins",
    "Dispersion",
    "FieldBootstrap",
    "MoranCurve",
    "VectorField",
    "choose_bandwidth",
    "cross_table",
    "dispersion",
    "funding_status",
    "moran_curve",
    "moran_space",
    "partition_field",
    "vector_field",
    "widen_panel",
]
