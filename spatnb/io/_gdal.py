"""Reading shapefiles, GeoPackages and FlatGeobuf.

GDAL opens hundreds of formats, some of which point at other files and addresses. It is only
shown copies under fixed names in a folder of their own, after their content has been checked.
"""

from __future__ import annotations

import codecs
import contextlib
import re
import sqlite3
import struct
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..core import MAX_UNPACKED_BYTES, InputError
from ._encoding import find_encoding, is_utf8
from ._export import RECORD, parse_record
from ._geometry import Layer, check_area_count
from ._report import Reading, check_size, shown, too_big
from ._sources import File, damaged, sniff

# dBase language bytes that name one code page; the common 0x57 only means "the writer's".
_LANGUAGES = {0xC8: "cp1250", 0xC9: "cp1251", 0xCA: "cp1254", 0xCB: "cp1253", 0x13: "cp932"}
_NAMES = {"ods": "an OpenDocument sheet", "kml": "KML", "flatgeobuf": "a FlatGeobuf file"}


def read_shapefile(file: File, reading: Reading, *, spatial: bool) -> Layer:
    """Return a shapefile, or the table of a lone .dbf."""
    dbf = file.content if file.kind == "dbf" else file.sidecars.get(".dbf")
    parts = {}
    if file.kind == "shapefile" and spatial:
        parts = {"shp": file.content, "shx": _index(file, reading)}
    elif spatial:
        raise InputError(
            f"{shown(file.name)} is only the table of a shapefile. Add its .shp, .shx and .prj."
        )
    encoding = None
    if dbf is not None:
        if sniff(dbf[:4096]) != "dbf":
            raise damaged(file.name, "a shapefile with a .dbf table")
        records, start, size = struct.unpack_from("<IHH", dbf, 4)
        if start + records * size > len(dbf) + 1 or not size:
            raise damaged(file.name, "a shapefile with a .dbf table")
        check_size(records, start // 32)
        if spatial and records != (shapes := (len(parts["shx"]) - 100) // 8):
            raise InputError(
                f"{shown(file.name)} has {shapes:,} shapes but its .dbf has {records:,} rows, so "
                "they do not belong together. Export the shapefile again."
            )
        parts["dbf"] = dbf
        encoding = _dbf_encoding(dbf, start, file.sidecars.get(".cpg", b""), reading)
    elif spatial:
        reading.caveats.append("The shapefile has no .dbf, so its areas have no ids or columns.")
    else:
        raise InputError(f"{shown(file.name)} comes without its .dbf, which holds the table.")
    with tempfile.TemporaryDirectory(prefix="spatnb-") as folder:
        for suffix, content in parts.items():
            Path(folder, f"data.{suffix}").write_bytes(content)
        # Latin-1 maps bytes to characters one to one, so Python can do the real decoding.
        path = Path(folder, "data.shp" if spatial else "data.dbf")
        layer = read_copy(file, path, spatial, encoding="ISO-8859-1")
    if encoding is not None:
        layer.frame = _decoded(layer.frame, encoding)
    prj = file.sidecars.get(".prj", b"").removeprefix(codecs.BOM_UTF8)
    layer.crs = prj.decode("latin-1").strip() or None
    return layer


def read_geopackage(file: File, reading: Reading, *, spatial: bool) -> Layer:
    """Return one layer of a GeoPackage."""
    import pyogrio

    with tempfile.TemporaryDirectory(prefix="spatnb-") as folder:
        path = Path(folder, "data.gpkg")
        path.write_bytes(file.content)
        try:
            address = f"{path.as_uri()}?mode=ro&immutable=1"
            with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
                name, key = _checked_layer(database, file, reading, spatial)
        except (sqlite3.Error, UnicodeError) as error:
            raise damaged(file.name, "a GeoPackage") from error
        layer = read_copy(file, path, spatial, layer=name, return_fids=True)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)
                metadata = pyogrio.read_info(path, layer=name)["layer_metadata"] or {}
        except UnicodeError as error:
            raise damaged(file.name, "a GeoPackage") from error
    layer.record = parse_record(metadata.get(RECORD))
    # A primary key that is more than a row number holds the user's ids.
    ids = layer.frame.index.to_numpy()
    layer.frame = layer.frame.reset_index(drop=True)
    if key and key.lower() not in ("fid", "ogc_fid") and key not in layer.frame:
        layer.frame.insert(0, key, ids)
    return layer


def read_flatgeobuf(file: File, reading: Reading, *, spatial: bool) -> Layer:
    """Return the one layer of a FlatGeobuf file."""
    import pyogrio
    import pyogrio.errors

    # A true header's length has a zero byte, at which GDAL's search for other formats stops.
    if int.from_bytes(file.content[8:12], "little") > min(len(file.content), 10 * 2**20):
        raise damaged(file.name, "a FlatGeobuf file")
    with tempfile.TemporaryDirectory(prefix="spatnb-") as folder:
        path = Path(folder, "data.fgb")
        path.write_bytes(file.content)
        try:
            info = pyogrio.read_info(path, force_feature_count=True)
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, ValueError) as error:
            raise damaged(file.name, "a FlatGeobuf file") from error
        if spatial:
            check_area_count(info["features"])
        check_size(info["features"], len(info["fields"]))
        layer = read_copy(file, path, spatial)
    if len(info["fields"]) and len(layer.frame) != info["features"]:
        raise damaged(file.name, "a FlatGeobuf file")
    return layer


def read_copy(file: File, path: Path, spatial: bool, **options: Any) -> Layer:
    """Have GDAL read the checked copy of a file."""
    import pyogrio.errors
    import pyogrio.raw

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="pyogrio")  # repairs are reported later
            meta, ids, wkb, fields = pyogrio.raw.read(
                path, read_geometry=spatial, force_2d=True, **options
            )
        geometry = None if wkb is None else shapely.from_wkb(wkb, on_invalid="fix")
    except (
        pyogrio.errors.DataSourceError,
        pyogrio.errors.DataLayerError,
        shapely.errors.ShapelyError,
        NotImplementedError,
        ValueError,
    ) as error:
        raise damaged(file.name, _NAMES.get(file.kind, f"a {file.kind}")) from error
    rows = len(geometry) if geometry is not None else len(fields[0]) if len(fields) else 0
    frame = pd.DataFrame(
        dict(zip(meta["fields"], fields, strict=True)),
        index=pd.RangeIndex(rows) if ids is None else ids,
    )
    return Layer(frame, geometry, meta["crs"])


def _index(file: File, reading: Reading) -> bytes:
    """Return the .shx, rebuilt if it is absent, having checked it against the shapes."""
    shp, shx = file.content, file.sidecars.get(".shx")
    if len(shp) < 100:
        raise damaged(file.name, "a shapefile")
    if shx is None:
        entries, position = [], 100
        while position + 8 <= len(shp):
            (words,) = struct.unpack_from(">I", shp, position + 4)
            entries.append(struct.pack(">II", position // 2, words))
            check_area_count(len(entries), more=True)
            position += 8 + 2 * words
        length = struct.pack(">I", 50 + 4 * len(entries))
        shx = shp[:24] + length + shp[28:100] + b"".join(entries)
        reading.notes.append("The shapefile has no .shx, so its index was rebuilt.")
    if len(shx) < 100 or (len(shx) - 100) % 8:
        raise damaged(file.name, "a shapefile")
    table = 2 * np.frombuffer(shx, ">u4", offset=100).reshape(-1, 2).astype(np.int64)
    check_area_count(len(table))
    if table[:, 1].sum() > len(shp) or (table.sum(axis=1) + 8 > len(shp)).any():
        raise damaged(file.name, "a shapefile")
    return shx


def _dbf_encoding(dbf: bytes, start: int, cpg: bytes, reading: Reading) -> str:
    names = b" ".join(dbf[i : i + 11].split(b"\0")[0] for i in range(32, start - 32, 32))
    text = (names + b" " + dbf[start:]).replace(b"\0", b" ")
    label = re.sub(r"^(ANSI|OEM) *", "", cpg[:40].decode("ascii", "ignore").strip())
    label = re.sub(r"^8859-?", "iso8859-", label)
    # A writer may cut a character in two at the end of a field.
    whole = re.sub(rb"(?<=[\x00-\x7f])[\xc2-\xdf](?= )", b"", text) if not text.isascii() else text
    try:
        declared: str | None = codecs.lookup("utf-8" if label == "65001" else label).name
    except (LookupError, ValueError):
        declared = None if is_utf8(text) else _LANGUAGES.get(dbf[29])
    if declared == "utf-8" and reading.encoding is None:
        if is_utf8(whole) and (whole == text or not whole.isascii()):
            text = whole
        else:
            declared = None  # the .cpg is wrong
    return find_encoding(text, reading, declared)


def _decoded(frame: pd.DataFrame, encoding: str) -> pd.DataFrame:
    def decode(value: Any) -> Any:
        if not isinstance(value, str) or value.isascii():
            return value
        return value.encode("latin-1", "replace").decode(encoding, "replace")

    columns = {
        decode(name): column.map(decode) if column.dtype.kind == "O" else column
        for name, column in frame.items()
    }
    return pd.DataFrame(columns, index=frame.index)


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _checked_layer(
    database: sqlite3.Connection, file: File, reading: Reading, spatial: bool
) -> tuple[str, str | None]:
    """Choose a layer and return it with its key, if reading it runs none of the file's SQL."""
    database.execute("PRAGMA trusted_schema = OFF")
    computed = InputError(
        f"{shown(file.name)} has views, virtual tables or computed columns, which can draw on "
        "other files and are not opened. Export the layer to a new GeoPackage."
    )
    schema = database.execute(
        "SELECT type, name, rootpage, sql FROM sqlite_master WHERE type IN ('table', 'view')"
    ).fetchall()
    stored = {name for kind, name, page, _ in schema if kind == "table" and page}
    views = set()
    for kind, name, _, sql in schema:
        if name in stored:
            if any(row[6] for row in database.execute(f"PRAGMA table_xinfo({_quoted(name)})")):
                raise computed
        elif kind == "view" and not name.lower().startswith(("gpkg", "rtree", "sqlite")):
            views.add(name)
        elif not re.fullmatch(
            r'CREATE VIRTUAL TABLE ("rtree_[^"]*"|rtree_\w*) USING rtree ?\([\w, ]*\)', sql, re.I
        ):
            raise computed
    if "gpkg_contents" not in stored or file.content[68:70] != b"GP":
        raise InputError(
            f"{shown(file.name)} is an SQLite database but not a GeoPackage. Export the layer as "
            "a GeoPackage."
        )
    listing = database.execute(
        "SELECT table_name, data_type FROM gpkg_contents WHERE data_type IN "
        "('features', 'attributes') ORDER BY (data_type = 'features') != ?, rowid LIMIT 2000",
        (spatial,),
    ).fetchall()
    if any(name in views for name, _ in listing):
        raise computed
    layers = [name for name, _ in listing if name in stored and name != "layer_styles"]
    if not layers:
        raise InputError(f"{shown(file.name)} has no layer of areas or points, and no table.")
    name = reading.choose("layer", layers)
    columns = database.execute(f"PRAGMA table_info({_quoted(name)})").fetchall()
    (rows,) = database.execute(f"SELECT count(*) FROM {_quoted(name)}").fetchone()
    if spatial:
        check_area_count(rows)
    check_size(rows, len(columns))
    # A column's default is stored once and given to every row.
    if rows * sum(len(column[4] or "") for column in columns) > MAX_UNPACKED_BYTES:
        raise too_big(shown(file.name))
    return name, next((c[1] for c in columns if c[5] and c[2].upper() == "INTEGER"), None)
