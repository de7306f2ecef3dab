"""Uploads that point at a file or a loopback server of the test's own get nothing from them."""

import io
import json
import pickle
import sqlite3
import tempfile
import threading
import urllib.request
import zipfile
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import pyogrio
import pyproj
import pytest

from spatnb import InputError, read_areas, read_table
from tests.io.files import CODES, ods, saved, strip, workbook, zipped


@pytest.fixture
def server(monkeypatch):
    """A loopback server. It must hear of nothing but the fixture's own last request."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_response(204)
            self.end_headers()

        do_HEAD = do_GET

    with HTTPServer(("127.0.0.1", 0), Handler) as listener:
        threading.Thread(target=listener.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{listener.server_port}"
        yield f"{address}/private.csv"
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{address}/end").close()
        listener.shutdown()
    assert requests == ["/end"]


@pytest.fixture
def private(tmp_path):
    path = tmp_path / "private.csv"
    path.write_text("word,n\nswordfish,1\n")
    return path


def virtual(source):
    return (
        f'<OGRVRTDataSource><OGRVRTLayer name="private"><SrcDataSource>{source}</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    ).encode()


def test_gdal_itself_would_follow_a_virtual_layer(private, tmp_path):
    (tmp_path / "map.shp").write_bytes(virtual(private))
    assert pyogrio.read_dataframe(tmp_path / "map.shp")["word"][0] == "swordfish"


@pytest.mark.parametrize("name", ["m.vrt", "m.shp", "m.gpkg", "m.geojson", "m.csv", "m.dbf"])
def test_a_virtual_layer_is_refused_under_any_name(name, private, server):
    for source in (private, f"/vsicurl/{server}"):
        for files in ({name: virtual(source)}, {"m.zip": zipped({name: virtual(source)})}):
            with pytest.raises(InputError, match="XML"):
                read_table(files)


@pytest.mark.parametrize(
    ("name", "part"),
    [("m.shp", "m.shp"), ("m.shp", "m.dbf"), ("m.gpkg", "m.gpkg"), ("m.fgb", "m.fgb")],
)
@pytest.mark.parametrize("kept", [4, 8, 16, 100])
def test_a_virtual_layer_behind_a_true_signature(name, part, kept, private):
    files = saved(strip(), name)
    files[part] = files[part][:kept] + virtual(private)
    with pytest.raises(InputError):
        read_areas(files)


def test_addresses_are_not_opened(server):
    for address in (server, f"/vsicurl/{server}", f"zip+{server}"):
        with pytest.raises(InputError, match="There is no file"):
            read_areas(address)


def test_a_coordinate_system_cannot_name_a_file_or_an_address(server, tmp_path):
    document = json.loads(strip().to_json())
    document["crs"] = {"type": "link", "properties": {"href": server, "type": "proj4"}}
    with pytest.raises(InputError, match="not usable"):
        read_areas({"m.geojson": json.dumps(document).encode()})
    grid = f"+proj=utm +zone=33 +ellps=WGS84 +nadgrids={tmp_path / 'grid.gsb'}"
    for text in (server, f"+init={tmp_path / 'list'}:1", grid, pyproj.CRS(grid).to_wkt()):
        with pytest.raises(InputError, match="not usable"):
            read_areas(saved(strip(), "m.shp") | {"m.prj": text.encode()})


@pytest.mark.parametrize("kind", ["view", "virtual table"])
def test_a_geopackage_runs_no_sql_of_its_own(kind, private, tmp_path):
    path = tmp_path / "m.gpkg"
    strip().to_file(path)
    with closing(sqlite3.connect(path)) as database, database:
        if kind == "view":
            database.execute("CREATE VIEW other AS SELECT * FROM m")
        else:
            database.execute("PRAGMA writable_schema = ON")
            sql = f"CREATE VIRTUAL TABLE other USING VirtualOGR('{private}')"
            database.execute(
                "INSERT INTO sqlite_master VALUES ('table', 'other', 'other', 0, ?)", [sql]
            )
        database.execute(
            "INSERT INTO gpkg_contents (table_name, data_type) VALUES ('other', 'attributes')"
        )
    with pytest.raises(InputError, match="views, virtual tables"):
        read_table(path, layer="other")


def test_a_workbook_cannot_include_a_file_or_an_address(private, server):
    with zipfile.ZipFile(io.BytesIO(workbook(S=[["a", "b"], [1, 2]]))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    name = "xl/worksheets/sheet1.xml"
    for source in (private.as_uri(), server):
        doctype = f'<!DOCTYPE worksheet [<!ENTITY e SYSTEM "{source}">]><worksheet'.encode()
        sheet = parts[name].replace(b"<worksheet", doctype).replace(b"<v>1", b"<v>&e;")
        with pytest.raises(InputError, match="damaged"):
            read_table({"b.xlsx": zipped(parts | {name: sheet})})


def test_kml_follows_no_link(private, server):
    def kml(start, more):
        point = "<Point><coordinates>10,45</coordinates></Point>"
        text = f"{start}<kml><Document><Placemark>{more}{point}</Placemark></Document></kml>"
        return {"m.kml": text.encode()}

    for source in (private.as_uri(), server):
        links = (
            f'<styleUrl>{source}#a</styleUrl><ExtendedData><SchemaData schemaUrl="{source}#b"/>'
            f"</ExtendedData><NetworkLink><Link><href>{source}</href></Link></NetworkLink>"
        )
        areas = read_areas(kml("", links))
        assert len(areas) == 1 and "1 link to other files" in areas.attrs["caveats"][0]
        with pytest.raises(InputError, match="damaged"):
            read_areas(kml(f'<!DOCTYPE kml [<!ENTITY e SYSTEM "{source}">]>', "<name>&e;</name>"))


def test_an_opendocument_sheet_includes_no_file_or_address(private, server):
    for source in (private.as_uri(), server):
        doctype = f'<!DOCTYPE d [<!ENTITY e SYSTEM "{source}">]>'
        with pytest.raises(InputError, match="damaged"):
            read_table(ods([["a", "b"], ["&e;", 1]], start=doctype))


def test_flatgeobuf_takes_no_coordinate_system_from_an_address(server):
    wkt = pyproj.CRS("+proj=laea +lat_0=41 +lon_0=15 +ellps=GRS80").to_wkt()
    authority = f"{server}?{'x' * 20}"
    files = saved(strip(crs=f'{wkt[:-1]},ID["{authority}",7]]'), "m.fgb")
    assert files["m.fgb"].count(authority.encode()) == 2  # by itself, and within the WKT
    assert sorted(read_areas(files, crs=32633)["code"]) == CODES


def test_a_link_in_an_archive_is_not_followed(private):
    link = zipfile.ZipInfo("t.csv")
    link.external_attr = 0o120777 << 16
    with pytest.raises(InputError, match="no rows"):
        read_table({"t.zip": zipped({link: str(private)})})


def test_nothing_is_written_outside_a_folder_that_is_removed(tmp_path, monkeypatch):
    shapefile, package = saved(strip(), "m.shp"), saved(strip(), "m.gpkg")["m.gpkg"]
    scratch = tmp_path / "a" / "scratch"
    scratch.mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    monkeypatch.chdir(scratch)
    for prefix in ("../../", f"{tmp_path}/"):
        files = {prefix + name: content for name, content in shapefile.items()}
        for source in (files, {"m.zip": zipped(files)}, {f"{prefix}m.gpkg": package}):
            assert read_areas(source)["code"].tolist() == CODES
    with pytest.raises(InputError, match="damaged"):
        read_areas({"m.gpkg": package[:5000]})
    assert sorted(tmp_path.rglob("*")) == [scratch.parent, scratch]


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


@pytest.mark.parametrize("name", ["t.pkl", "t.csv", "t.parquet"])
def test_nothing_is_unpickled(name, tmp_path):
    with pytest.raises(InputError, match="is a Python pickle"):
        read_table({name: pickle.dumps(Touch(tmp_path / "ran"))})
    assert not (tmp_path / "ran").exists()
