import io
import json

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from spatnb import InputError, read_areas, read_table
from spatnb.io import as_boundary
from tests.io.files import CODES, NAMES, csv, said, saved, strip, without, workbook, zipped

AREAS = strip(name=NAMES, v=[1.5, None, -3.0, 4.25])


def parquet(frame):
    buffer = io.BytesIO()
    frame.to_parquet(buffer)
    return {"map.parquet": buffer.getvalue()}


def polygon(*rings, **properties):
    geometry = {"type": "Polygon", "coordinates": rings}
    feature = {"type": "Feature", "properties": properties, "geometry": geometry}
    return {
        "map.geojson": json.dumps({"type": "FeatureCollection", "features": [feature]}).encode()
    }


FORMS = {
    "shapefile": lambda: saved(AREAS, "map.shp"),
    "capitals": lambda: {name.upper(): part for name, part in saved(AREAS, "map.shp").items()},
    "no index": lambda: without(saved(AREAS, "map.shp"), ".shx"),
    "no code page": lambda: without(saved(AREAS, "map.shp"), ".cpg"),
    "wrong code page": lambda: saved(AREAS, "map.shp", encoding="cp1252") | {"map.cpg": b"UTF-8"},
    "zip": lambda: {"m.zip": zipped({f"a/{n}": p for n, p in saved(AREAS, "map.shp").items()})},
    "geopackage": lambda: saved(AREAS, "map.gpkg"),
    "geojson": lambda: saved(AREAS, "map.geojson"),
    "utf-16": lambda: {"map.json": AREAS.to_json().encode("utf-16")},
    "parquet": lambda: parquet(AREAS),
    "wrong suffix": lambda: {"map.csv": saved(AREAS, "map.gpkg")["map.gpkg"]},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_map(form, tmp_path):
    files = FORMS[form]()
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    main = next((name for name in files if name.lower().endswith(".shp")), next(iter(files)))
    areas = read_areas(tmp_path / main)
    assert areas.crs.to_epsg() == 32633
    assert areas.geom_equals(AREAS.set_crs(areas.crs, allow_override=True)).all()
    for frame in (areas, read_table(files)):
        columns = ["code", "name", "v"]
        pd.testing.assert_frame_equal(pd.DataFrame(frame[columns]), pd.DataFrame(AREAS[columns]))


def test_a_missing_prj_is_asked_for():
    square = gpd.GeoDataFrame(
        {"id": ["a"]}, geometry=[shapely.box(500000, 4649776, 500100, 4649876)], crs=32633
    )
    files = {"m.zip": zipped(without(saved(square, "m.shp"), ".prj", ".cpg"))}
    with pytest.raises(InputError, match=r"coordinate system \(CRS\) is missing.*Set crs"):
        read_areas(files)
    west, south, *_ = read_areas(files, crs="EPSG:32633").to_crs(4326).total_bounds
    assert (west, south) == pytest.approx((15, 42), abs=5e-4)
    assert read_areas(files, crs="planar").crs is None


def test_metres_are_not_taken_for_degrees():
    bare = {"m.geojson": AREAS.set_crs(None, allow_override=True).to_json().encode()}
    with pytest.raises(InputError, match="cannot be longitude and latitude"):
        read_areas(bare)


def test_a_shapefile_in_a_legacy_code_page():
    files = without(saved(AREAS, "map.shp", encoding="cp1252"), ".cpg")
    assert b"Forl\xec" in files["map.dbf"]
    areas = read_areas(files)
    assert areas["name"].tolist() == NAMES
    assert "guessed as Windows-1252" in said(areas)
    assert read_areas(files, encoding="cp1250")["name"][0] == "Forlě"


def test_a_polygon_that_crosses_itself_keeps_both_halves(recwarn):
    areas = read_areas(polygon([(0, 0), (2, 2), (2, 0), (0, 2), (0, 0)], name="bow"), crs="planar")
    assert areas.area.tolist() == [2]
    assert areas.is_valid.all()
    assert "1 invalid polygon repaired: feature 1 ('bow'). It crosses itself" in said(areas)
    assert "crosses itself" in str(recwarn.pop().message)


def test_an_open_ring_is_closed():
    areas = read_areas(polygon([(0, 0), (10, 0), (10, 10), (0, 10)]), crs="planar")
    assert areas.area.tolist() == [100]
    assert "had to be closed" in said(areas)


@pytest.mark.parametrize("outer", [1, -1])
@pytest.mark.parametrize("inner", [1, -1])
def test_a_hole_stays_whichever_way_the_rings_run(outer, inner):
    shell, hole = (list(shapely.box(a, a, b, b).exterior.coords) for a, b in [(0, 10), (4, 6)])
    areas = read_areas(polygon(shell[::outer], hole[::inner]), crs="planar")
    assert as_boundary(areas).area.tolist() == [96]


def test_dissolving_fills_slivers_and_keeps_lakes():
    cells = [shapely.box(x, y, x + 1, y + 1) for x in range(4) for y in range(3)]
    cells[7] = shapely.box(2, 1, 3 - 1e-5, 2)
    del cells[4]
    assert as_boundary(gpd.GeoSeries(cells)).area[0] == pytest.approx(11, abs=1e-12)
    with pytest.raises(InputError, match="these data are points"):
        as_boundary(gpd.GeoSeries(cells).centroid)


def test_layers_are_offered(tmp_path):
    path = tmp_path / "two.gpkg"
    AREAS.to_file(path, layer="all")
    AREAS[:2].to_file(path, layer="west")
    assert "2 layers ('all', 'west')" in said(read_areas(path))
    assert list(read_areas(path, layer="west", index="code").index) == CODES[:2]
    with pytest.raises(InputError, match="no layer 'east'"):
        read_areas(path, layer="east")


def test_points_from_coordinate_columns():
    points = read_areas(csv("id;Longitude;Latitude", "a;10,5;45,25", "b;;", "c;11;46"))
    assert points.crs == "EPSG:4326"
    assert points.get_coordinates().to_numpy().tolist() == [[10.5, 45.25], [11, 46]]
    assert "1 row without a usable shape or location left out: feature 2 ('b')" in said(points)
    sheet = {"p.xlsx": workbook(S=[["id", "e", "n"], ["a", 500000, 4649776]])}
    with pytest.raises(InputError, match="set x and y"):
        read_areas(sheet)
    with pytest.raises(InputError, match="is missing"):
        read_areas(sheet, x="e", y="n")
    assert read_areas(sheet, x="e", y="n", crs=32633).geometry[0].x == 500000


def test_a_word_among_the_coordinates_is_named():
    with pytest.raises(InputError, match="row 3 of the file holds '11 E'"):
        read_areas(csv("lon,lat", "10,45", "11 E,46", "12,47"))


def test_marks_for_missing_numbers_in_geojson():
    areas = read_areas({"m.json": strip(v=[1.5, "n/a", 3, None]).to_json().encode()})
    assert areas["v"].dropna().tolist() == [1.5, 3]


@pytest.mark.parametrize(("form", "word"), [("geopackage", b"CREATE TABLE"), ("parquet", b"name")])
def test_a_file_with_garbled_bytes_is_refused(form, word):
    files = {n: part.replace(word, b"\xe9" + word[1:]) for n, part in FORMS[form]().items()}
    with pytest.raises(InputError, match="damaged"):
        read_areas(files)


def test_parts_of_different_shapefiles_are_refused():
    files = saved(AREAS, "map.shp") | {"map.dbf": saved(AREAS[:3], "map.shp")["map.dbf"]}
    with pytest.raises(InputError, match="do not belong together"):
        read_areas(files)


@pytest.mark.parametrize("form", ["shapefile", "zip", "geopackage", "geojson", "parquet"])
def test_a_file_cut_short_is_refused(form):
    files = FORMS[form]()
    for name in (name for name in files if not name.endswith((".cpg", ".prj"))):
        with pytest.raises(InputError, match=r"damaged|not valid JSON|belong"):
            read_areas(files | {name: files[name][: len(files[name]) * 4 // 5]})
