"""New columns from a fixed menu of operations. No text is ever evaluated."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from ..core import InputError, count
from ..space import ground_areas
from ._censored import check_censored
from ._numbers import find_numbers, settle_decimal
from ._report import Frame, Reading, check_columns, listed, shown

Operation = Literal["ratio", "percent", "difference", "log", "density", "number"]

# How each operation names its column, and why it can fail for a row.
OPERATIONS = {
    "ratio": ("{0} / {1}", "division by zero"),
    "percent": ("{0} as % of {1}", "division by zero"),
    "difference": ("{0} minus {1}", "an infinite value"),
    "log": ("log {0}", "zero or a negative number has no logarithm"),
    "density": ("{0} per km²", "the area is zero"),
    "number": ("{0} (number)", "a mark for a missing value"),
}
BINARY = ("ratio", "percent", "difference")


def derive(
    frame: Frame,
    operation: Operation,
    column: str,
    other: str | None = None,
    *,
    name: str | None = None,
    censored: Literal["bound", "missing"] | None = None,
) -> Frame:
    """Return a copy of `frame` with one more column.

    Parameters
    ----------
    frame : pandas.DataFrame or geopandas.GeoDataFrame
    operation : {"ratio", "percent", "difference", "log", "density", "number"}
        `column` over `other`; a hundred times that; `column` minus `other`; the natural
        logarithm; `column` per square kilometre of ground (without a CRS, coordinates are taken
        as metres); or a column of text read as numbers.
    column, other : str
        Column names; `other` is for the first three operations.
    name : str, optional
        Name of the new column; by default it describes the operation.
    censored : {"bound", "missing"}, optional
        For "number": what becomes of cells such as ``250,000+``, as in `spatnb.read_table`.

    Returns
    -------
    pandas.DataFrame or geopandas.GeoDataFrame
        Rows for which the operation is undefined are missing, and counted in a caveat.
    """
    if operation not in OPERATIONS:
        raise InputError(f"{shown(operation)} is not an operation. Choose {listed(OPERATIONS, 6)}.")
    if (operation in BINARY) != (other is not None):
        needs = "two columns" if operation in BINARY else "one column"
        raise InputError(f"{operation!r} takes {needs}.")
    check_columns(frame, column, other)
    pattern, cause = OPERATIONS[operation]
    name = pattern.format(column, other) if name is None else name
    if name in frame:
        raise InputError(f"There is already a column {shown(name)}. Choose another name.")
    check_censored(censored)
    reading = Reading(censored=censored)
    known = frame[column].notna().to_numpy()
    if operation == "number":
        values = _from_text(frame[column], reading)
    else:
        first = _numbers(frame[column])
        second = first if other is None else _numbers(frame[other])
        known = known & ~np.isnan(second)
        with np.errstate(all="ignore"):
            if operation == "log":
                values = np.log(first)
            elif operation == "density":
                values = first / _square_kilometres(frame)
            elif operation == "difference":
                values = first - second
            else:
                values = (100 if operation == "percent" else 1) * first / second
    undefined = known & ~np.isfinite(values)
    if undefined.any():
        reading.caveats.append(
            f"{shown(name)} is missing in {count(int(undefined.sum()), 'row')}: {cause}."
        )
    result = frame.copy()
    result[name] = np.where(np.isfinite(values), values, np.nan)
    return reading.attach(result)


def _numbers(column: pd.Series) -> np.ndarray:
    if column.dtype.kind not in "iufb":
        raise InputError(
            f"Column {shown(column.name)} holds text. Choose another, or read it as numbers first."
        )
    return column.to_numpy(float, na_value=np.nan)


def _from_text(column: pd.Series, reading: Reading) -> np.ndarray:
    name, lines = str(column.name), np.arange(1, len(column) + 1)
    text = column.astype(object).map(str, na_action="ignore")
    cells = pa.chunked_array([pa.array(text.astype(object), pa.string(), from_pandas=True)])
    numbers = find_numbers(name, cells, lines, reading, force=True)
    if numbers is None and "bounded" in reading.found:
        raise InputError(reading.caveats[-1])
    if numbers is None:
        odd = text[text.notna() & pd.to_numeric(text, errors="coerce").isna()].unique()
        raise InputError(
            f"Column {shown(name)} cannot be read as numbers: it holds {listed(odd, 3)}. Correct "
            "those cells, or name them as marks for missing values."
        )
    decimal = settle_decimal({name: numbers}, lines, reading)
    return numbers.values(decimal).to_numpy().astype(float)


def _square_kilometres(frame: Any) -> np.ndarray:
    shapes = frame.geometry if getattr(frame, "active_geometry_name", None) else None
    if shapes is None or not shapes.geom_type.dropna().str.endswith("Polygon").all():
        raise InputError(
            "A density needs polygons to measure. Use a ratio to a column of areas instead."
        )
    return ground_areas(shapes.to_numpy(), shapes.crs) / 1e6
