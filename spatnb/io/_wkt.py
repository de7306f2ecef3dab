"""Shapes written as well-known text (WKT) in a column of a table."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
import shapely

from ._geometry import Layer, check_area_count
from ._report import OptionNeeded, Reading, check_columns, shown

_START = re.compile(
    r"(?:SRID=(\d+);)?((?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION)"
    r" ?Z?M? ?(\(|EMPTY)",
    re.IGNORECASE,
)


def wkt_columns(frame: pd.DataFrame) -> list[str]:
    """Return the columns that start with shapes, those of polygons first."""
    kinds = {}
    for name, column in frame.iloc[:200].items():
        filled = column.dropna() if column.dtype.kind == "O" else column.iloc[:0]
        if len(filled) and (match := _START.match(str(filled.iloc[0]))):
            kinds[str(name)] = match[2].upper()
    return sorted(kinds, key=lambda name: "POLYGON" not in kinds[name])


def wkt_layer(frame: pd.DataFrame, name: str, reading: Reading) -> Layer:
    """Return a table with the shapes in one of its columns. Rows with a broken one get none."""
    check_columns(frame, name)
    codes, texts = pd.factorize(frame[name])  # a long panel repeats each shape
    check_area_count(len(texts))
    starts = [_START.match(str(text)) for text in texts]
    plain = [
        # The parser recurses into collections, so endless nesting would end the process.
        text[start.start(2) :] if start and text.upper().count("COLLECTION") < 10 else None
        for text, start in zip(texts, starts, strict=True)
    ]
    try:
        shapes = shapely.from_wkt(np.array([*plain, None], object), on_invalid="fix")
    except NotImplementedError:  # curves within a collection
        shapes = np.array([None])
    if shapely.is_missing(shapes).all():
        raise OptionNeeded(
            f"Column {shown(name)} holds no shapes such as POLYGON ((...)). Set wkt to the "
            "column that does.",
            "wkt",
        )
    reading.found["wkt"] = name
    reading.notes.append(f"The shapes were read from the column {shown(name)}.")
    systems = {start[1] for start in starts if start}
    crs = f"EPSG:{systems.pop()}" if len(systems) == 1 and None not in systems else None
    return Layer(frame.drop(columns=name), shapes[codes], crs)
