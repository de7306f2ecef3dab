"""Soap film smoothing in space and time (Marra, Miller and Zanin 2010)."""

from ._indicators import attractiveness_index, grid_average, incidence
from ._result import SurfaceFit
from ._soap import soap_film
from ._spline import SplineFit, spline
from ._thin_plate import thin_plate

__all__ = [
    "SplineFit",
    "SurfaceFit",
    "attractiveness_index",
    "grid_average",
    "incidence",
    "soap_film",
    "spline",
    "thin_plate",
]
