"""Small maps with the faults of real ones."""

import geopandas as gpd
import numpy as np
import shapely


def frame(shapes, crs=None, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=crs)


def squares(side, width=1.0):
    x, y = np.indices((side, side)).reshape(2, -1) * width
    return shapely.box(x, y, x + width, y + width)


def bricks(side):
    x, y = np.indices((side, side)).reshape(2, -1)
    return shapely.box(x + y % 2 / 2, y, x + y % 2 / 2 + 1, y + 1)


def cells(seed, count=60):
    """Irregular areas that fill the unit square, with no border shorter than 0.001."""
    rng, square = np.random.default_rng(seed), shapely.box(0, 0, 1, 1)
    while True:
        sites = shapely.multipoints(rng.random((count, 2)))
        found = shapely.get_parts(shapely.voronoi_polygons(sites, extend_to=square))
        found = shapely.intersection(found, square)
        edges = [np.hypot(*np.diff(shapely.get_coordinates(cell), axis=0).T) for cell in found]
        if np.concatenate(edges).min() > 1e-3:
            return found


def placed(shapes, scale, corner):
    return shapely.transform(shapes, lambda points: points * scale + np.array(corner))


def shaken(shapes, most, seed=0):
    """Move each polygon's own copy of each vertex."""
    rng = np.random.default_rng(seed)
    rings = [shapely.get_coordinates(shape)[:-1] for shape in shapes]
    return np.array([shapely.Polygon(xy + rng.uniform(-most, most, xy.shape)) for xy in rings])


def wrapped(shapes):
    """Bring longitudes into -180 to 180 without cutting anything, as careless programs do."""
    return shapely.transform(shapes, lambda xy: xy - [360, 0] * (xy[:, :1] > 180))
