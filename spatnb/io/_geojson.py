"""Reading GeoJSON and JSON tables. GDAL is not used, since it would follow a linked CRS."""

from __future__ import annotations

import json
import re
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..core import MAX_AREAS, InputError, count
from ._encoding import to_utf8
from ._geometry import Layer, check_area_count
from ._grid import STORED, Table, grid_from_rows, mark_stored
from ._layout import distinct_names
from ._numbers import MISSING_MARKS
from ._report import Reading, check_size, free_name, shown
from ._sources import File, damaged

_MAX_CONTAINERS = 8_000_000  # lists and objects, of about 100 bytes each once parsed
_MAX_VALUES = 20_000_000


def read_json_table(file: File, reading: Reading) -> Table:
    """Return the cells of a list of rows, the names first, or of a list of records."""
    rows = _parsed(file, reading, None)
    if rows and all(isinstance(row, dict) and row.get("type") != "Feature" for row in rows):
        names = list(dict.fromkeys(name for row in rows for name in row))
        check_size(len(rows), len(names))
        rows = [names, *([row.get(name) for name in names] for row in rows)]
    if not rows or not all(
        isinstance(row, list)
        and len(row) == len(rows[0]) > 0
        and not any(isinstance(cell, list | dict) for cell in row)
        for row in rows
    ):
        raise _other_json(file.name, "JSON")
    grid = grid_from_rows([_cell(cell) for cell in row] for row in rows[1:])
    mark_stored(grid)
    names = distinct_names([_cell(name).lstrip(STORED) for name in rows[0]], reading)
    return Table(names[: len(grid.columns)], grid.columns, np.arange(1, len(rows)) + 1, grid.exact)


def _cell(value: Any) -> str:
    if type(value) in (int, float):
        return STORED + repr(value)
    return "" if value is None else str(value).lstrip(STORED).encode(errors="replace").decode()


def _parsed(file: File, reading: Reading, builder: _Builder | None) -> Any:
    content = to_utf8(file.content, reading)
    containers = content.count(b"[") + content.count(b"{")
    if containers > _MAX_CONTAINERS or content.count(b",") > _MAX_VALUES:
        raise InputError(
            f"{shown(file.name)} has more than GeoJSON's limit of {_MAX_CONTAINERS:,} corners or "
            f"{_MAX_VALUES:,} values. Simplify the shapes, or save them as a GeoPackage."
        )
    try:
        return json.loads(content, object_hook=builder, strict=False)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{shown(file.name)} is not valid JSON at line {error.lineno:,}, column "
            f"{error.colno:,} ({error.msg}). Export it again as GeoJSON."
        ) from None
    except InputError:
        raise
    except (ValueError, TypeError, IndexError, OverflowError, RecursionError) as error:
        if builder is None:
            raise damaged(file.name, "a JSON table") from error
        raise InputError(
            f"Feature {builder.features + 1:,} of {shown(file.name)} has coordinates that make no "
            "shape. Export the file again as GeoJSON."
        ) from error


def read_geojson(file: File, reading: Reading) -> Layer:
    """Return the features of a GeoJSON file."""
    builder = _Builder()
    document = _parsed(file, reading, builder)
    features = _features(document, file.name)
    if builder.closed:
        reading.caveats.append(
            f"{count(builder.closed, 'ring')} did not end at the first corner and had to be closed."
        )
    records: list[dict[str, Any]] = [
        f["properties"] if isinstance(f.get("properties"), dict) else {} for f in features
    ]
    names = list(dict.fromkeys(name for record in records for name in record))
    check_size(len(records), len(names))
    columns = {name: _column([record.get(name) for record in records]) for name in names}
    if all(feature.get("id") is not None for feature in features):
        ids = _column([feature["id"] for feature in features])
        if ids.astype(str).tolist() != [str(i) for i in range(len(ids))]:
            columns = {free_name("id", names): ids, **columns}
    geometry = np.empty(len(features), object)
    geometry[:] = [
        shape if isinstance(shape := feature.get("geometry"), shapely.Geometry) else None
        for feature in features
    ]
    frame = pd.DataFrame(columns, index=pd.RangeIndex(len(features)))
    return Layer(frame, geometry, _crs(document) or builder.crs or "EPSG:4326")


class _Builder:
    """Turns each geometry into a shape as soon as it is parsed, which keeps memory low."""

    def __init__(self) -> None:
        self.features = 0
        self.closed = 0
        self.crs: str | None = None

    def __call__(self, item: dict[str, Any]) -> Any:
        kind = item.get("type")
        if kind == "Feature":
            self.features += 1
            if self.features > MAX_AREAS:
                check_area_count(self.features, more=True)
        elif kind == "GeometryCollection" and "geometries" in item:
            parts = [part for part in item["geometries"] if isinstance(part, shapely.Geometry)]
            return shapely.GeometryCollection(parts)
        elif isinstance(kind, str) and "coordinates" in item:
            self.crs = self.crs or _crs(item)
            shape = self._shape(kind, item["coordinates"])
            return item if shape is None else shape
        return item

    def _shape(self, kind: str, coordinates: Any) -> shapely.Geometry | None:
        if not coordinates:
            return None
        if kind == "Point":
            return shapely.Point(float(coordinates[0]), float(coordinates[1]))
        if kind == "LineString":
            points = _points(coordinates)
            return shapely.LineString(points) if len(points) > 1 else None
        if kind == "Polygon":
            rings = [_points(ring) for ring in coordinates if len(ring) > 2]
            self.closed += sum((ring[0] != ring[-1]).any() for ring in rings)
            return shapely.Polygon(rings[0], rings[1:]) if len(coordinates[0]) > 2 else None
        if kind in ("MultiPoint", "MultiLineString", "MultiPolygon"):
            parts = [self._shape(kind.removeprefix("Multi"), part) for part in coordinates]
            return getattr(shapely, kind)([part for part in parts if part is not None])
        return None


def _points(coordinates: Any) -> np.ndarray:
    try:
        points = np.array(coordinates, float)[:, :2]
    except ValueError:  # heights on some corners only
        points = np.array([corner[:2] for corner in coordinates], float)
    if points.ndim != 2 or not np.isfinite(points).all():
        raise ValueError("coordinates must be pairs of finite numbers")
    return points


def _features(document: Any, name: str) -> list[dict[str, Any]]:
    if isinstance(document, shapely.Geometry):
        return [{"geometry": document}]
    if isinstance(document, dict):
        if document.get("type") == "Feature":
            return [document]
        features = document.get("features")
        if isinstance(features, list) and all(
            isinstance(feature, dict) and "attributes" not in feature for feature in features
        ):
            if not features:
                raise InputError(f"{shown(name)} has no features. Check the export that made it.")
            return features
    topology = isinstance(document, dict) and document.get("type") == "Topology"
    raise _other_json(name, "TopoJSON" if topology else "JSON")


def _other_json(name: str, kind: str) -> InputError:
    return InputError(
        f"{shown(name)} is {kind}, not GeoJSON or a plain list of rows. Save a map as GeoJSON or "
        "GeoPackage, and a table as CSV."
    )


def _column(values: list[Any]) -> pd.Series:
    kinds = {type(value) for value in values} - {type(None)}
    if kinds <= {int, float} and all(abs(v) < 2**63 for v in values if isinstance(v, int)):
        return pd.Series(values, dtype=None if kinds else float)
    if str in kinds and kinds - {str} and kinds <= {str, int, float}:
        marks = {v for v in values if isinstance(v, str)}
        if all(mark.strip().lower() in MISSING_MARKS for mark in marks):
            return _column([None if v in marks else v for v in values])
    if kinds == {bool}:
        return pd.Series(values, dtype="boolean" if None in values else bool)
    return pd.Series(
        [v if v is None or isinstance(v, str) else json.dumps(v, default=str) for v in values]
    )


def _crs(document: Any) -> str | None:
    """Return the code in an old-style ``crs`` member; "unknown" for a link or other text."""
    member = document.get("crs") if isinstance(document, dict) else None
    if member is None:
        return None
    properties = member.get("properties") if isinstance(member, dict) else None
    properties = properties if isinstance(properties, dict) else {}
    name = str(properties.get("name") or f"EPSG:{properties.get('code')}")[:200]
    if name.upper().endswith("CRS84"):
        return "EPSG:4326"
    code = re.search(r"(EPSG|ESRI)[:/][\d.]*[:/]?(?<=[:/])(\d+)$", name, re.IGNORECASE)
    return f"{code[1].upper()}:{code[2]}" if code else "unknown"
