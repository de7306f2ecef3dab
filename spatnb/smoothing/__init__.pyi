from ._indicators import attractiveness_index as attractiveness_index
from ._indicators import grid_average as grid_average
from ._indicators import incidence as incidence
from ._result import SurfaceFit as SurfaceFit
from ._soap import soap_film as soap_film
from ._spline import SplineFit as SplineFit
from ._spline import spline as spline
from ._thin_plate import thin_plate as thin_plate

# isort: split
# For spatnb's other packages only.
from ._domain import read_polygons as read_polygons
from ._observations import holds_dates as holds_dates
from ._observations import time_column as time_column
from ._observations import time_values as time_values
from ._places import row_points as row_points
from ._places import shapes_of as shapes_of
from ._raster import Raster as Raster
from ._report import effects_sentence as effects_sentence
