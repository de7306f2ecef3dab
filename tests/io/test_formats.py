"""Compressed files, Stata, OpenDocument, KML, FlatGeobuf, WKT and JSON tables."""

import bz2
import gzip
import io
import json
import lzma

import numpy as np
import pandas as pd
import pyogrio
import pytest

from spatnb import InputError, read_areas, read_table
from spatnb.io import _sources
from tests.io.files import NAMES, csv, ods, said, saved, strip, zipped

RATES = [1.5, 2.25, 3.5, 4.0]
MAP = strip(rate=RATES, town=NAMES)
TABLE = pd.DataFrame(MAP.drop(columns="geometry"))


def stata(frame, **options):
    buffer = io.BytesIO()
    frame.to_stata(buffer, write_index=False, **options)
    return {"t.dta": buffer.getvalue()}


def check(frame):
    assert frame.attrs["caveats"] == []
    assert frame.sort_values("code")[list(TABLE)].to_dict("list") == TABLE.to_dict("list")


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_files(module, monkeypatch):
    packed = module.compress(TABLE.to_csv(index=False).encode())
    check(read_table({"t.csv.z": packed}))
    check(read_areas({"m.z": module.compress(MAP.to_json(drop_id=True).encode())}))
    with pytest.raises(InputError, match="damaged"):
        read_table({"t.z": packed[:-12]})
    for nested in (module.compress(packed), zipped({"t.z": packed})):
        with pytest.raises(InputError, match="archive inside an archive"):
            read_table({"t.z": nested})
    monkeypatch.setattr(_sources, "MAX_UNPACKED_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_table({"t.z": module.compress(b"1,2\n" * 2501)})


@pytest.mark.parametrize("options", [{"version": 114}, {"version": 118, "convert_strl": ["town"]}])
def test_stata(options):
    files = stata(TABLE, **options)
    check(read_table(files))
    with pytest.raises(InputError, match="damaged"):
        read_table({"t.dta": files["t.dta"][:300]})


def test_stata_keeps_numbers_beside_their_labels():
    frame = pd.DataFrame({"sex": np.int8([1, 2, 100]), "id": ["a", "", "c"]})
    table = read_table(stata(frame, value_labels={"sex": {1: "F", 2: "M"}}))
    assert (table["sex"] * 2).tolist() == [2, 4, 200]
    assert table["sex_label"].dropna().tolist() == ["F", "M"]
    assert table["id"].isna().tolist() == [False, True, False]


def test_one_long_text_cannot_fill_a_stata_table(monkeypatch):
    monkeypatch.setattr("spatnb.io._stata.MAX_UNPACKED_BYTES", 100_000)
    files = stata(pd.DataFrame({"t": ["x" * 3000] * 50}), version=118)
    with pytest.raises(InputError, match="unpacks"):
        read_table(files)


def test_an_opendocument_sheet_is_laid_out_like_any_other():
    blank = '<table:table-row table:number-rows-repeated="%d"><table:table-cell/></table:table-row>'
    rows = [
        ["Table 1: rates"],
        blank % 2,
        ["code", "group", "a", "b"],
        [
            "01003",
            ("x", 'table:number-rows-spanned="2"'),
            (1.234, 'table:number-columns-repeated="2"'),
        ],
        ["01005", None, 980, "..", (None, 'table:number-columns-repeated="16000"')],
        ["Source: an office"],
        blank % 1_000_000,
    ]
    table = read_table(ods(rows))
    assert table.fillna(-1).to_numpy().tolist() == [
        ["01003", "x", 1.234, 1.234],
        ["01005", "x", 980, -1],
    ]
    assert table.attrs["reading"]["header"] == 4
    assert "thousands" not in said(table)


def test_repeats_cannot_swell_an_opendocument_sheet():
    row = (
        '<table:table-row table:number-rows-repeated="9000"><table:table-cell office:value="1" '
        'office:value-type="float" table:number-columns-repeated="1000"/></table:table-row>'
    )
    with pytest.raises(InputError, match="limit of 5,000,000 cells"):
        read_table(ods([row]))


@pytest.mark.parametrize(("name", "driver"), [("m.kml", "KML"), ("m.fgb", "FlatGeobuf")])
def test_maps(name, driver):
    if driver == "KML" and "LIBKML" not in pyogrio.list_drivers():
        pytest.skip("Without LIBKML, pyogrio writes the columns under the wrong names.")
    files = saved(MAP, name, driver=driver)
    for source in (files, {"m.kmz": zipped(files)}):
        areas = read_areas(source)
        check(areas)
        bounds = areas.sort_values("code").to_crs(MAP.crs).bounds
        np.testing.assert_allclose(bounds, MAP.bounds, rtol=0, atol=0.01)
    check(read_table(files))
    with pytest.raises(InputError, match="damaged"):
        read_areas({name: files[name][:-60]})


def test_kml_as_google_earth_writes_it():
    def ring(a, b):
        corners = f"{a},{a},0 {b},{a},0 {b},{b},0 {a},{b},0 {a},{a},0"
        return f"<LinearRing><coordinates>{corners}</coordinates></LinearRing>"

    holed = f"<outerBoundaryIs>{ring(0, 3)}</outerBoundaryIs>"
    holed += f"<innerBoundaryIs>{ring(1, 2)}</innerBoundaryIs>"
    plain = f"<Polygon><outerBoundaryIs>{ring(4, 6)}</outerBoundaryIs></Polygon>"
    label = "<Point><coordinates>5,5</coordinates></Point>"
    shapes = [f"<Polygon>{holed}</Polygon>", "", f"<MultiGeometry>{label}{plain}</MultiGeometry>"]
    folders = "".join(
        f'<Folder><Placemark><name>Area {n}</name><ExtendedData><Data name="pop"><value>{n}0'
        f"</value></Data></ExtendedData>{shape}</Placemark></Folder>"
        for n, shape in enumerate(shapes, 1)
    )
    text = f'<kml xmlns="http://earth.google.com/kml/2.1"><Document>{folders}</Document></kml>'
    areas = read_areas({"m.kml": text.encode()})
    assert areas["pop"].tolist() == [10, 30]
    assert [shape.area for shape in areas.geometry] == [8, 4]
    assert "1 row without a usable shape" in said(areas)


def test_shapes_as_text():
    files = csv(MAP.rename_geometry("WKT").to_csv(index=False, sep=";"))
    with pytest.raises(InputError, match="coordinate system"):
        read_areas(files)
    areas = read_areas(files, crs=MAP.crs)
    check(areas)
    assert areas.geometry.equals(MAP.geometry) and "WKT" not in areas
    lines = ["id,lon,lat,geom", 'a,1,2,"SRID=4326;POLYGON((0 0,1 0,1 1,0 0))"', "b,3,4,POLYGON(("]
    assert read_areas(csv(*lines)).geometry.x.tolist() == [1, 3]
    lines[2] = lines[2].replace("POLYGON", "SRID=4326;POLYGON")
    areas = read_areas(csv(*lines), wkt="geom")
    assert (areas.crs, areas.geometry[0].area) == (4326, 0.5)
    assert "1 row without a usable shape" in said(areas)
    with pytest.raises(InputError, match="holds no shapes"):
        read_areas(csv("id,geom", "a," + "GEOMETRYCOLLECTION(" * 50_000), crs=4326)


def test_json_tables():
    rows = [list(TABLE), *TABLE.astype(str).to_numpy().tolist()]
    for document in (rows, TABLE.to_dict("records")):
        check(read_table({"t.json": json.dumps(document).encode()}))
    census = read_table({"t.json": b'[["n","county"],\n["12","001"],\n[null,"003"]]'})
    assert census.fillna(-1).to_numpy().tolist() == [[12, "001"], [-1, "003"]]
    for text in (b'[["a"],[1,2]]', b'[{"a":{"b":1}}]', b"[]"):
        with pytest.raises(InputError, match="is JSON, not GeoJSON"):
            read_table({"t.json": text})
    with pytest.raises(InputError, match="no rows"):
        read_table({"t.json": b'[["a","b"]]'})


def test_topojson_is_called_by_its_name():
    objects = {"a": {"type": "GeometryCollection", "geometries": [{"type": "Polygon", "arcs": []}]}}
    with pytest.raises(InputError, match="is TopoJSON"):
        read_areas({"m.json": json.dumps({"type": "Topology", "objects": objects}).encode()})
