"""Results out, as CSV and GeoPackage, and the exact way back in.

Both formats are stored formats, described in docs/your-data.md: every release opens what an
earlier one wrote.
"""

from __future__ import annotations

import codecs
import csv
import io
import json
import math
import os
import re
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..core import InputError
from ._report import check_size

if TYPE_CHECKING:
    import geopandas as gpd

RECORD = "spatnb_export"
FORMAT = 1
# What a spreadsheet would run, and the apostrophe that guards it, so that guarding is reversible.
_FORMULA = r"^([\t\r']| *[=+\-@])"
_ARROW_TYPES = {
    "integer": pa.int64(),
    "number": pa.float64(),
    "boolean": pa.bool_(),
    "date": pa.timestamp("us"),
    "text": pa.string(),
}


def export_csv(frame: pd.DataFrame, settings: Mapping[str, Any] | None = None) -> bytes:
    """Return a table of results as a CSV file that is safe to open in a spreadsheet.

    Parameters
    ----------
    frame : pandas.DataFrame
        Results, indexed by the user's ids, which become the first columns. Geometry is left out.
    settings : mapping, optional
        How the results were made; anything that JSON can hold.

    Returns
    -------
    bytes
        The file. `read_table` gives back its values exactly, and ``attrs["settings"]``.
    """
    flat, record = _flatten(frame, settings)
    columns = []
    for name, kind in record["columns"]:
        column = pa.array(flat[name], type=_ARROW_TYPES[kind], from_pandas=True)
        if kind == "text":
            column = pc.replace_substring_regex(column, _FORMULA, r"'\1")
        columns.append(column if len(flat) else pa.nulls(1, column.type))
    cells = [json.dumps(record)] + [None] * (len(flat) - 1)
    names = [re.sub(_FORMULA, r"'\1", name) for name in flat.columns]
    table = pa.table([*columns, pa.array(cells, pa.string())], names=[*names, RECORD])
    buffer = io.BytesIO()
    pyarrow.csv.write_csv(table, buffer)
    return codecs.BOM_UTF8 + buffer.getvalue()


def export_geopackage(frame: gpd.GeoDataFrame, settings: Mapping[str, Any] | None = None) -> bytes:
    """Return results with their geometry as a GeoPackage of one layer, ``results``.

    Parameters
    ----------
    frame : geopandas.GeoDataFrame
        Results, indexed by the user's ids, which become the first columns.
    settings : mapping, optional
        How the results were made; anything that JSON can hold.

    Returns
    -------
    bytes
        The file. `read_areas` gives back its values exactly, and ``attrs["settings"]``.
    """
    import geopandas as gpd
    import pyogrio

    if not isinstance(frame, gpd.GeoDataFrame) or frame.active_geometry_name is None:
        raise InputError(
            "A GeoPackage needs geometry, and this table has none. Join it to its areas first, "
            "or export it as CSV."
        )
    flat, record = _flatten(frame, settings)
    flat.columns = pd.Index(_distinct(list(flat.columns), {"fid", "geom", "geometry"}, fold=True))
    layer = gpd.GeoDataFrame(flat, geometry=frame.geometry.to_numpy(), crs=frame.crs)
    with tempfile.TemporaryDirectory(prefix="spatnb-") as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        path = Path(folder, "results.gpkg")
        pyogrio.write_dataframe(
            layer,
            path,
            layer="results",
            driver="GPKG",
            promote_to_multi=False,
            layer_metadata={RECORD: json.dumps(record)},
            dataset_options={"VERSION": "1.3"},
        )
        return path.read_bytes()


def write_results(
    frame: pd.DataFrame,
    path: str | os.PathLike[str],
    *,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> Path:
    """Write results, keyed by their index and with their settings, to a CSV or GeoPackage file.

    Parameters
    ----------
    frame : pandas.DataFrame or geopandas.GeoDataFrame
        Results, indexed by the user's ids.
    path : path
        Ends in ``.csv`` or ``.gpkg``.
    settings : mapping, optional
        How the results were made; anything that JSON can hold.
    overwrite : bool
        Whether to replace a file that exists.

    Returns
    -------
    pathlib.Path
        The file written.
    """
    target = Path(path)
    writer = {".csv": export_csv, ".gpkg": export_geopackage}.get(target.suffix.lower())
    if writer is None:
        raise InputError(f"Cannot write {target.name!r}: use a name that ends in .csv or .gpkg.")
    if target.exists() and not overwrite:
        raise InputError(f"{target.name!r} exists. Choose another name, or pass overwrite=True.")
    content = writer(frame, settings)
    try:
        with tempfile.TemporaryDirectory(prefix=".spatnb-", dir=target.parent) as folder:
            draft = Path(folder, "draft")
            draft.write_bytes(content)
            draft.replace(target)
    except OSError as error:
        raise InputError(
            f"Cannot write {str(target)!r}: {error.strerror}. Choose another folder."
        ) from error
    return target


def read_exported_csv(content: bytes) -> pd.DataFrame | None:
    """Read a file as `export_csv` wrote it; None for any other, or one saved again since."""
    if not content.startswith(codecs.BOM_UTF8 + b'"'):
        return None
    if f',"{RECORD}"\n'.encode() not in content[: 2**20]:
        return None
    try:
        rows = csv.reader(io.TextIOWrapper(io.BytesIO(content), "utf-8-sig", newline=""))
        header = next(rows)
        check_size(content.count(b"\n") - 1, len(header))
        text = _csv_table(content, dict.fromkeys(header, pa.string()), [RECORD])[RECORD]
        record = parse_record(text.drop_null()[0].as_py())
        if record is None:
            return None
        names = [name for name, _ in record["columns"]]
        if [name.removeprefix("'") for name in header[:-1]] != names:
            return None
        kinds = [_ARROW_TYPES[kind] for _, kind in record["columns"]]
        table = _csv_table(content, dict(zip(header[:-1], kinds, strict=True)), header[:-1])
    except (pa.ArrowException, csv.Error, UnicodeError, IndexError):
        return None
    columns = [
        pc.replace_substring_regex(column, "^'", "", max_replacements=1)
        if column.type == pa.string()
        else column
        for column in table.columns
    ]
    table = pa.table(columns, names=names).slice(0, None if record["rows"] else 0)
    nullable = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}
    return restore(table.to_pandas(types_mapper=nullable.get), record)


def parse_record(text: object) -> dict[str, Any] | None:
    """Return the record that an export carries, or None if `text` is not one."""
    try:
        record = json.loads(text) if isinstance(text, str) else {}
        newer = record["format"] > FORMAT
        sound = newer or (
            all(isinstance(name, str) and kind in _ARROW_TYPES for name, kind in record["columns"])
            and len({name for name, _ in record["columns"]}) == len(record["columns"])
            and isinstance(record["settings"], dict)
            and isinstance(record["ids"], list)
            and isinstance(record["rows"], int)
        )
    except (ValueError, KeyError, TypeError, RecursionError):
        return None
    if newer:
        raise InputError(
            f"This file was exported by a newer spatnb (format {record['format']}; this one reads "
            f"up to {FORMAT}). Upgrade spatnb to open it."
        )
    return record if sound else None


def restore(frame: pd.DataFrame, record: Mapping[str, Any]) -> pd.DataFrame:
    """Give the columns of an export their recorded names and types, and attach its settings."""
    names = [name for name, _ in record["columns"]]
    stored = _distinct(names, {"fid", "geom", "geometry"}, fold=True)
    if list(frame.columns[: len(names)]) == stored:
        frame = frame.rename(columns=dict(zip(stored, names, strict=True)))
    for name, kind in record["columns"]:
        if name in frame and kind in ("integer", "boolean"):
            plain, nullable = ("int64", "Int64") if kind == "integer" else ("bool", "boolean")
            try:
                frame[name] = frame[name].astype(nullable if frame[name].hasnans else plain)
            except (TypeError, ValueError):
                continue  # edited since the export: the column keeps the type that it now has
        elif name in frame and kind == "date" and frame[name].dtype.kind == "M":
            frame[name] = frame[name].dt.as_unit("us")
    frame.attrs.update(settings=record["settings"], ids=record["ids"])
    return frame


def _csv_table(content: bytes, types: Mapping[str, pa.DataType], names: list[str]) -> pa.Table:
    return pyarrow.csv.read_csv(
        pa.BufferReader(content),
        read_options=pyarrow.csv.ReadOptions(block_size=2**24),
        parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
        convert_options=pyarrow.csv.ConvertOptions(
            column_types=types,
            include_columns=names,
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    )


def _flatten(
    frame: pd.DataFrame, settings: Mapping[str, Any] | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the ids and the plain columns under distinct text names, and the export's record."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Results must be a DataFrame, not {type(frame).__name__}.")
    values = [(_label(name), column) for name, column in frame.items()]
    values = [(name, column) for name, column in values if column.dtype.name != "geometry"]
    ids = []
    for level, label in enumerate(frame.index.names):
        keys = pd.Series(frame.index.get_level_values(level))
        name = "id" if label is None else _label(label)
        values = [
            (other, column)
            for other, column in values
            if not (other == name and keys.equals(column.reset_index(drop=True)))
        ]
        if label is None and any(other == name for other, _ in values):
            name = "row"
        ids.append((name, keys))
    names = _distinct([name for name, _ in ids + values], {RECORD, "geometry"})
    typed = [_plain(column.reset_index(drop=True)) for _, column in ids + values]
    record = {
        "format": FORMAT,
        "settings": _jsonable(dict(settings or {})),
        "ids": names[: len(ids)],
        "rows": len(frame),
        "columns": [[name, kind] for name, (_, kind) in zip(names, typed, strict=True)],
    }
    flat = pd.DataFrame({name: column for name, (column, _) in zip(names, typed, strict=True)})
    return flat, record


def _label(name: object) -> str:
    return "_".join(map(str, name)) if isinstance(name, tuple) else str(name)


def _distinct(names: list[str], reserved: set[str], *, fold: bool = False) -> list[str]:
    """Number the names that repeat or are reserved; with `fold`, whatever their case."""
    taken, result = set(reserved), []
    for name in names:
        base = candidate = name or "column"
        number = 1
        while (candidate.lower() if fold else candidate) in taken:
            number += 1
            candidate = f"{base}_{number}"
        taken.add(candidate.lower() if fold else candidate)
        result.append(candidate)
    return result


def _plain(column: pd.Series) -> tuple[pd.Series, str]:
    """Return a column as one of the five types of the format, and that type's name."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind == "boolean":
        return column.astype("boolean"), "boolean"
    if kind == "integer":
        return column.astype("Int64"), "integer"
    if kind in ("floating", "mixed-integer-float", "decimal"):
        return pd.Series(column.to_numpy(dtype=float, na_value=np.nan)), "number"
    if pd.api.types.is_datetime64_dtype(column.dtype):
        return column.astype("datetime64[us]"), "date"
    return column.astype(object).map(str).astype(object).where(column.notna(), None), "text"


def _jsonable(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray | pd.Index | pd.Series):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset | range):
        return [_jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if value is None or isinstance(value, str | int | float) else str(value)
