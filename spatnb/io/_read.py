"""The two public readers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import pandas as pd

from ..core._errors import InputError
from ._clean import read_clean
from ._columns import apply_missing, typed_frame
from ._delimited import read_delimited
from ._export import RECORD, parse_record, read_exported_csv, restore
from ._geometry import Layer, points_layer, to_areas
from ._keys import check_ids, key_text
from ._report import Frame, OptionNeeded, Reading, check_columns, free_name, shown
from ._sources import Source, open_source

if TYPE_CHECKING:
    import geopandas as gpd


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
) -> pd.DataFrame:
    """Read a table as people really save it.

    The format is judged by content: CSV, TSV, Excel, Parquet, or the attributes of a GeoJSON
    file, GeoPackage or shapefile, alone or in a zip archive. Every option is guessed unless it
    is given. Codes and names stay as written, less any spaces around them.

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
) -> gpd.GeoDataFrame:
    """Read polygons or points, with their columns.

    Opens GeoJSON, GeoPackage, GeoParquet and shapefiles, loose or zipped, and any table with
    coordinate columns. Invalid polygons are repaired and rows without a shape left out; the
    caveats count and name both.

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
    sheet, layer, member, encoding, delimiter, decimal, header, footer, dayfirst, missing, text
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
    )
    with _telling(reading):
        found = _read_layer(path, reading, spatial=True)
        attrs = dict(found.frame.attrs)
        if "geometry" in found.frame:
            name = free_name("geometry_column", found.frame.columns)
            found.frame = found.frame.rename(columns={"geometry": name})
        if found.geometry is None or x is not None or y is not None:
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
    if file.kind == "csv":
        exported = read_exported_csv(file.content)
        if exported is None:
            layer = _resaved(typed_frame(read_delimited(file.content, reading), reading), reading)
        else:
            layer = Layer(exported)
    elif file.kind in ("xlsx", "xls"):
        from ._excel import read_workbook

        layer = _resaved(typed_frame(read_workbook(file, reading), reading), reading)
    elif file.kind == "parquet":
        from ._parquet import read_parquet

        layer = read_parquet(file, reading, spatial=spatial)
    elif file.kind == "geojson":
        from ._geojson import read_geojson

        layer = read_geojson(file, reading)
    else:
        from ._gdal import read_geopackage, read_shapefile

        reader = read_geopackage if file.kind == "geopackage" else read_shapefile
        layer = reader(file, reading, spatial=spatial)
    if layer.record is not None:
        layer.frame = restore(layer.frame, layer.record)
    frame = layer.frame
    if not len(frame) and "settings" not in frame.attrs:
        raise InputError(f"{shown(file.name)} has no rows. Check the export that made it.")
    check_columns(frame, *reading.text)
    for name in reading.text:
        if frame[name].dtype.kind != "O":
            frame[name] = key_text(frame[name])
    if reading.missing or "settings" not in frame.attrs:
        apply_missing(frame, reading)
    if len(frame.columns) == 1 and file.kind == "csv":
        reading.caveats.append(
            "Only one column was found. If there are more, set delimiter; a file of fixed-width "
            "columns must first be saved as CSV."
        )
    return layer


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
