"""The two public readers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Literal

import pandas as pd

from ..core import InputError
from ._censored import check_censored
from ._clean import read_clean
from ._columns import apply_censored, apply_missing, typed_frame
from ._delimited import read_delimited
from ._export import RECORD, parse_record, read_exported_csv, restore
from ._gdal import read_flatgeobuf, read_geopackage, read_shapefile
from ._geojson import read_geojson, read_json_table
from ._geometry import Layer, coordinate_columns, points_layer, to_areas
from ._keys import check_ids, key_text
from ._report import Frame, OptionNeeded, Reading, check_columns, free_name, shown
from ._sources import File, Source, open_source
from ._stata import read_stata
from ._wkt import wkt_columns, wkt_layer

if TYPE_CHECKING:
    import geopandas as gpd

_WORKBOOKS = ("xlsx", "xls", "ods")
_TYPED_HERE = ("csv", "json", "kml", *_WORKBOOKS)  # the other formats store their columns' types


def read_table(
    path: Source,
    *,
    index: str | None = None,
    sheet: str | int | None = None,
    layer: str | None = None,
    member: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    footer: int | None = None,
    dayfirst: bool | None = None,
    missing: Sequence[object] = (),
    text: Sequence[str] = (),
    censored: Literal["bound", "missing"] | None = None,
) -> pd.DataFrame:
    """Read a table as people really save it.

    The format is judged by content: CSV, TSV, Excel, OpenDocument, Stata, Parquet, a JSON list
    of rows, or the attributes of a map; alone, in a zip archive, or compressed with gzip, bzip2
    or xz. Every option is guessed unless it is given. Codes and names stay as written, less
    any spaces around them.

    Parameters
    ----------
    path : path, or mapping of file name to bytes
        The file. The other parts of a shapefile are found beside it.
    index : str, optional
        A column of unique ids to index the rows by.
    sheet, layer, member : str, optional
        The sheet of a workbook (or its position, from 0), the layer of a GeoPackage, and the
        file within a zip archive.
    encoding : str, optional
        Such as ``"utf-8"`` or ``"cp1252"``.
    delimiter : str, optional
        The character between cells.
    decimal : {".", ","}, optional
        The decimal mark in columns that could have either; the other marks thousands.
    header : int, optional
        The row of column names, counting from 1; 0 if there is none.
    footer : int, optional
        How many rows to leave out at the end, not counting empty ones.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February, where the other dates do not tell.
    missing : sequence, optional
        Further marks for a missing value, such as ``[-999, "secret"]``.
    text : sequence of str, optional
        Columns to keep as text.
    censored : {"bound", "missing"}, optional
        Whether top and bottom codes, such as ``250,000+``, ``2,500-`` and ``<5``, become the
        number as written or a missing value. Until it is given, their columns stay text.

    Returns
    -------
    pandas.DataFrame
        ``attrs["reading"]`` holds the options in force, ``attrs["notes"]`` says what was done,
        and ``attrs["caveats"]`` what to check; each caveat is also a `DataWarning`. A file
        exported by spatnb adds ``attrs["settings"]`` and, naming its id columns, ``attrs["ids"]``.

    Raises
    ------
    InputError
        If the file is ambiguous, damaged, of another format or beyond the limits.
    """
    reading = Reading(
        member=member,
        sheet=sheet,
        layer=layer,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header=header,
        footer=footer,
        dayfirst=dayfirst,
        missing=_several(missing),
        text=_several(text),
        censored=censored,
    )
    with _telling(reading):
        frame = _read_layer(path, reading, spatial=False).frame
    return reading.attach(_finished(frame, index, reading))


def read_areas(
    path: Source,
    *,
    index: str | None = None,
    crs: object = None,
    x: str | None = None,
    y: str | None = None,
    wkt: str | None = None,
    sheet: str | int | None = None,
    layer: str | None = None,
    member: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    footer: int | None = None,
    dayfirst: bool | None = None,
    missing: Sequence[object] = (),
    text: Sequence[str] = (),
    censored: Literal["bound", "missing"] | None = None,
) -> gpd.GeoDataFrame:
    """Read polygons or points, with their columns.

    Opens GeoJSON, GeoPackage, GeoParquet, KML, FlatGeobuf and shapefiles, loose or zipped, and
    any table with coordinate columns or a column of WKT. Invalid polygons are repaired and rows
    without a shape left out; the caveats count and name both.

    Parameters
    ----------
    path : path, or mapping of file name to bytes
        The file. The other parts of a shapefile are found beside it.
    index : str, optional
        A column of unique ids to index the areas by.
    crs : str or int, optional
        The system that the coordinates are in, such as ``"EPSG:32633"``, or ``"planar"`` for a
        plain grid. Needed where the file names none; it replaces a wrong one.
    x, y : str, optional
        The coordinate columns of a table. By default, those named like longitude and latitude
        (then taken as EPSG:4326) or like x and y.
    wkt : str, optional
        A table's column of shapes as text, such as ``POLYGON ((...))``. It is found by itself
        in a table without coordinate columns.
    sheet, layer, member, encoding, delimiter, decimal, header, footer, dayfirst, missing, text
        As for `read_table`.
    censored : {"bound", "missing"}, optional
        As for `read_table`.

    Returns
    -------
    geopandas.GeoDataFrame
        With the same ``attrs`` as `read_table` gives.

    Raises
    ------
    InputError
        As `read_table` does, and if the coordinate system is missing.
    """
    reading = Reading(
        member=member,
        sheet=sheet,
        layer=layer,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header=header,
        footer=footer,
        dayfirst=dayfirst,
        missing=_several(missing),
        text=_several(text),
        censored=censored,
    )
    with _telling(reading):
        found = _read_layer(path, reading, spatial=True)
        attrs = dict(found.frame.attrs)
        located = x is not None or y is not None
        if found.geometry is None and (written := wkt_columns(found.frame)):
            reading.found["wkts"] = written
            if wkt is None and not located and coordinate_columns(found.frame) is None:
                wkt = written[0]
        if wkt is not None:
            found, located = wkt_layer(found.frame, wkt, reading), False
        if "geometry" in found.frame:
            name = free_name("geometry_column", found.frame.columns)
            found.frame = found.frame.rename(columns={"geometry": name})
        if found.geometry is None or located:
            found = points_layer(found.frame, x, y, reading)
        areas = to_areas(found, crs, reading)
    areas.attrs.update(attrs)
    return reading.attach(_finished(areas, index, reading))


@contextmanager
def _telling(reading: Reading) -> Iterator[None]:
    """Let a refusal carry what was found so far, such as the sheets to choose from."""
    try:
        yield
    except InputError as error:
        vars(error)["found"] = reading.found
        raise


def _several(values: Sequence) -> tuple:
    return (values,) if isinstance(values, str | int | float) else tuple(values)


def _check_options(reading: Reading) -> None:
    check_censored(reading.censored)
    if reading.decimal not in (None, ".", ","):
        raise OptionNeeded(f"decimal={shown(reading.decimal)} must be '.' or ','.", "decimal")
    for option in ("header", "footer"):
        value = getattr(reading, option)
        if value is not None and (not isinstance(value, int) or value < 0):
            raise OptionNeeded(f"{option}={shown(value)} must be a whole number from 0.", option)


def _read_layer(source: Source, reading: Reading, *, spatial: bool) -> Layer:
    _check_options(reading)
    if clean := read_clean(source, reading):
        frame = typed_frame(clean, reading)
        apply_missing(frame, reading)
        return Layer(frame)
    file = open_source(source, reading, spatial=spatial)
    reading.found["format"] = file.kind
    layer = _read_format(file, reading, spatial)
    if layer.record is not None:
        layer.frame = restore(layer.frame, layer.record)
    frame = layer.frame
    if not len(frame) and "settings" not in frame.attrs:
        raise InputError(f"{shown(file.name)} has no rows. Check the export that made it.")
    check_columns(frame, *reading.text)
    for name in reading.text:
        if frame[name].dtype.kind != "O":
            frame[name] = key_text(frame[name])
    if file.kind not in _TYPED_HERE and "settings" not in frame.attrs:
        apply_censored(frame, reading)
    if reading.missing or "settings" not in frame.attrs:
        apply_missing(frame, reading)
    if len(frame.columns) == 1 and file.kind == "csv":
        reading.caveats.append(
            "Only one column was found. If there are more, set delimiter; a file of fixed-width "
            "columns must first be saved as CSV."
        )
    return layer


def _read_format(file: File, reading: Reading, spatial: bool) -> Layer:
    if file.kind == "csv":
        if (exported := read_exported_csv(file.content)) is not None:
            return Layer(exported)
        return _resaved(typed_frame(read_delimited(file.content, reading), reading), reading)
    if file.kind in _WORKBOOKS:
        from ._excel import read_workbook

        return _resaved(typed_frame(read_workbook(file, reading), reading), reading)
    if file.kind == "parquet":
        from ._parquet import read_parquet

        return read_parquet(file, reading, spatial=spatial)
    if file.kind == "kml":
        from ._xml import read_kml

        return read_kml(file, reading)
    if file.kind == "json":
        return Layer(typed_frame(read_json_table(file, reading), reading))
    if file.kind in ("geojson", "stata"):
        return (read_geojson if file.kind == "geojson" else read_stata)(file, reading)
    readers = {"geopackage": read_geopackage, "flatgeobuf": read_flatgeobuf}
    return readers.get(file.kind, read_shapefile)(file, reading, spatial=spatial)


def _resaved(frame: pd.DataFrame, reading: Reading) -> Layer:
    """Recover the settings of an export that a spreadsheet has saved again."""
    if RECORD in frame and (record := parse_record(next(iter(frame[RECORD].dropna()), None))):
        frame = frame.drop(columns=RECORD).rename(columns=lambda name: name.removeprefix("'"))
        for name, dtype in frame.dtypes.items():
            if dtype.kind == "O":
                frame[name] = frame[name].str.removeprefix("'")
        frame.attrs.update(settings=record["settings"], ids=record["ids"])
        reading.notes.append("This export has been saved again by another program.")
    return Layer(frame)


def _finished(frame: Frame, index: str | None, reading: Reading) -> Frame:
    if index is not None:
        check_columns(frame, index)
        check_ids(frame[index])
        frame = frame.set_index(index)
    frame.attrs["reading"] = reading.found
    return frame
