import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from spatnb import InputError
from spatnb.space._sites import Sites, ground_crs, ground_sites

CITIES = gpd.GeoSeries.from_xy([12.5, 9.19, 13.36], [41.9, 45.46, 38.12], crs=4326)


@pytest.mark.parametrize(("crs", "tolerance"), [(4326, 1e-5), (3857, 1e-5), (32633, 2e-3)])
def test_distances_are_on_the_ground(crs, tolerance):
    expected = pyproj.Geod(ellps="WGS84").inv([12.5] * 3, [41.9] * 3, CITIES.x, CITIES.y)[2]
    sites = ground_sites(CITIES.to_crs(crs))
    np.testing.assert_allclose(sites.distances([0])[0], expected, rtol=tolerance)
    flat = sites.planar()
    np.testing.assert_allclose(np.hypot(*(flat - flat[0]).T), expected, rtol=2e-3)


def test_feet_become_metres():
    feet = gpd.GeoSeries.from_xy([1e6, 1e6 + 1000], [2e5, 2e5], crs=2263)
    assert ground_sites(feet).distances([0])[0, 1] == pytest.approx(304.8, abs=0.01)
    metres = feet.to_crs(ground_crs(feet))
    assert metres[0].distance(metres[1]) == pytest.approx(304.8, abs=0.1)


def test_an_area_across_the_date_line_keeps_its_place():
    both = shapely.MultiPolygon([shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1)])
    sites = ground_sites(gpd.GeoSeries([both, shapely.Point(180, 0.5)], crs=4326))
    assert sites.distances([0])[0, 1] < 1


def test_site_column_wins_and_missing_geometry_is_nan():
    frame = gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 2, 2), None])
    np.testing.assert_array_equal(ground_sites(frame).coordinates, [[1, 1], [np.nan, np.nan]])
    frame["site"] = gpd.GeoSeries.from_xy([0.5, 7], [0.5, 8])
    np.testing.assert_array_equal(ground_sites(frame).coordinates, [[0.5, 0.5], [7, 8]])


def test_metres_labelled_as_degrees_are_refused():
    with pytest.raises(InputError, match="in degrees"):
        ground_sites(gpd.GeoSeries.from_xy([500_000], [4_649_776], crs=4326))


@given(
    st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=1, max_size=60), st.data()
)
def test_nearest_equals_a_stable_sort_with_self_first(points, data):
    sites = Sites(np.array(points, dtype=float))
    k = data.draw(st.integers(1, len(points)))
    distances = sites.distances(slice(None))
    expected = np.argsort(distances - np.eye(len(points)), axis=1, kind="stable")
    found = sites.nearest(k)
    np.testing.assert_array_equal(found.rows, expected[:, :k])
    ordered = np.column_stack([np.sort(distances, axis=1), np.full(len(points), np.inf)])
    np.testing.assert_allclose(found.distances, ordered[:, :k])
    np.testing.assert_array_equal(found.tied, ordered[:, k] == ordered[:, k - 1])


@pytest.mark.parametrize("crs", [None, 4326, 32633])
def test_an_infinite_point_counts_as_missing(crs):
    points = gpd.GeoSeries.from_xy([15, np.inf, 16], [42, 1, 43], crs=crs)
    coordinates = ground_sites(points).coordinates
    assert np.isnan(coordinates[1]).all()
    np.testing.assert_array_equal(coordinates[::2], ground_sites(points[::2]).coordinates)
