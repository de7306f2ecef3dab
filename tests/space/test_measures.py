import numpy as np
import pyproj
import pytest
import shapely

import spatnb
from spatnb import DataWarning
from spatnb.io import as_boundary, derive, index_areas
from spatnb.plot import Shapes
from spatnb.space._measures import centres, ground_areas
from spatnb.space._sites import ground_sites
from spatnb.widgets.kit.views._mercator import Mercator
from tests.space.maps import cells, frame, placed, shaken, squares, wrapped

EARTH = pyproj.Geod(ellps="WGS84")
LAKE_LAND = shapely.box(0, 40, 20, 70) - shapely.box(2, 42, 8, 50)
ISLANDS = shapely.MultiPolygon([shapely.box(0, -45, 2, -44), shapely.box(16, -41, 17, -40)])


def geodesic_area(shape):
    return EARTH.geometry_area_perimeter(shapely.orient_polygons(shape).segmentize(0.02))[0]


@pytest.mark.parametrize("crs", [4326, 3857, 3832, "ESRI:54009"])
@pytest.mark.parametrize("shape", [LAKE_LAND, ISLANDS], ids=["lake", "islands"])
def test_areas_and_centres_are_the_same_wherever_and_however_drawn(shape, crs):
    x, y = np.meshgrid(np.arange(0.025, 20, 0.05), np.arange(-44.975, 70, 0.05))
    east, north = np.radians([x, y])[:, shapely.contains_xy(shape, x, y)]
    up = np.array([np.cos(east) * np.cos(north), np.sin(east) * np.cos(north), np.sin(north)])
    a, b, c = up @ np.cos(north)
    wanted = np.degrees([np.arctan2(b, a), np.arctan2(c, np.hypot(a, b))])
    for shift in (100, 171) if crs != "ESRI:54009" else (100,):
        data = frame([wrapped(placed(shape.segmentize(0.1), 1, (shift, 0)))], 4326).to_crs(crs)
        shapes = data.geometry.to_numpy()
        assert ground_areas(shapes, data.crs)[0] == pytest.approx(geodesic_area(shape), rel=1e-4)
        found = frame(shapely.points(centres(shapes, data.crs)), crs).to_crs(4326).geometry[0]
        assert EARTH.inv(found.x, found.y, wanted[0] + shift, wanted[1])[2] < 5500


def test_small_areas_on_the_meridian_keep_their_centres():
    shapes = placed(cells(0), 2, (179, 45))
    found = centres(wrapped(shapes), pyproj.CRS(4326)) % 360
    np.testing.assert_allclose(found, shapely.get_coordinates(shapely.centroid(shapes)), atol=1e-9)


def test_a_polar_cap_in_three_drawings():
    circle = np.column_stack([np.arange(-179.5, 180), np.full(360, -70)])
    cap = frame([shapely.Polygon(circle)], 4326)
    for data in (frame([shapely.box(-180, -90, 180, -70)], 4326), cap, cap.to_crs(3031)):
        shapes = data.geometry.to_numpy()
        area = abs(EARTH.polygon_area_perimeter(*circle.T)[0])
        assert ground_areas(shapes, data.crs)[0] == pytest.approx(area, rel=1e-3)
        assert (
            frame(shapely.points(centres(shapes, data.crs)), data.crs).to_crs(4326).geometry[0].y
            < -89.9
        )


def test_web_mercator_at_the_equator_has_no_seam():
    points = frame(shapely.points([(179.5, 0), (-179.5, 0), (178, 1)]), 4326).to_crs(3857)
    assert ground_sites(points).distances(slice(1))[0, 1] == pytest.approx(111_319, rel=1e-3)


def test_a_file_with_an_uncut_ring_is_cut_and_says_so():
    data = frame(wrapped(shapely.box([179, 177], 50, [181, 179], 51)), 4326, people=[5.0, 5.0])
    with pytest.warns(DataWarning, match="1 polygon crossing the 180° meridian"):
        areas = spatnb.read_areas({"map.geojson": data.to_json().encode()})
    np.testing.assert_allclose(areas.area, 2)
    wanted = 5e6 / geodesic_area(shapely.box(0, 50, 2, 51))
    np.testing.assert_allclose(derive(areas, "density", "people", name="d")["d"], wanted, rtol=1e-4)


@pytest.mark.filterwarnings("ignore::spatnb.DataWarning")
def test_merged_points_meet_across_the_meridian():
    points = frame(shapely.points([(179, 10), (-179.5, 10), (170, 0)]), 4326, code=list("aab"))
    assert index_areas(points, "code", merge=True).geometry.x["a"] == pytest.approx(179.75)
    several = frame([shapely.multipoints(points.geometry[:2])], 4326).to_json()
    assert spatnb.read_areas({"a.geojson": several.encode()}).geometry.x[0] == pytest.approx(179.75)


def test_a_file_of_several_levels_is_doubted_but_a_panel_is_not(recwarn):
    def read(shapes):
        return spatnb.read_areas({"map.geojson": frame(shapes, 4326).to_json().encode()})

    read(np.tile(squares(3), 3))
    assert not recwarn
    with pytest.warns(DataWarning, match="9 areas lie inside others"):
        read([*squares(3), shapely.box(0, 0, 3, 3)])


@pytest.mark.parametrize(
    ("spans", "width"),
    [([(-10, 100), (100, 180), (-180, -170)], 200), ([(-125, 140)], 265), ([(170, 190)], 20),
     ([(-170, -50), (-20, 180), (-180, -172)], 360), ([(-130, -60), (130, 150)], 170)],
)  # fmt: skip
@pytest.mark.parametrize("crs", [4326, 3857])
def test_the_drawn_map_is_cut_where_it_is_empty(spans, width, crs):
    data = frame([shapely.box(west, 10, east, 20) for west, east in spans], 4326).to_crs(crs)
    on_a_page, in_a_figure = (np.ptp(Shapes(data, *way).bounds[::2]) for way in ([Mercator], []))
    assert 360 * on_a_page == pytest.approx(width, abs=1e-3)
    turn = 360 if crs == 4326 else 2 * np.pi * 6_378_137
    assert 360 * in_a_figure / turn == pytest.approx(width, abs=1e-3)


@pytest.mark.parametrize("shapes", [cells(1), squares(9, 1 / 9)], ids=["cells", "squares"])
def test_a_boundary_loses_its_cracks_and_keeps_its_lakes(shapes, recwarn):
    pond = shapes[30].centroid.buffer(1e-4)
    exact = placed(shapes, 80_000, (500_000, 5_000_000))
    clean = as_boundary(frame(exact, 32632))[0]
    assert clean.equals(shapely.union_all(exact)) and not recwarn
    for rough in (shaken(exact, 1e-9), shaken(exact, 1), shapely.buffer(exact, -0.5)):
        rough[30] -= placed(pond, 80_000, (500_000, 5_000_000))
        with pytest.warns(DataWarning, match="Gaps and slivers between the areas were closed"):
            outline = as_boundary(frame(rough, 32632))[0]
        assert len(outline.interiors) == 1
        assert outline.exterior.length == pytest.approx(clean.length, rel=0.01)
