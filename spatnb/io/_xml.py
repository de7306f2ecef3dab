"""Reading KML maps and OpenDocument sheets.

Both can hold links, entities and repeat counts. So each is first parsed without following
anything, and GDAL is shown a new file with the shapes or the cells alone.
"""

from __future__ import annotations

import io
import re
import tempfile
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, SubElement, tostring

import numpy as np
import pandas as pd
from defusedxml.ElementTree import iterparse

from ..core import MAX_UNPACKED_BYTES, InputError, count
from ._columns import typed_frame
from ._gdal import read_copy
from ._geometry import Layer, check_area_count
from ._grid import MAX_WORKBOOK_CELLS, STORED, Merged, Sheets, Table, grid_from_rows, too_many_cells
from ._memory import check_memory
from ._report import Reading, check_size, shown, too_big
from ._sources import File, damaged, open_archive, unpack

_SHAPES = {"Point", "LineString", "LinearRing", "Polygon", "MultiGeometry"}
_PARTS = _SHAPES | {"outerBoundaryIs", "innerBoundaryIs", "coordinates"}
_MAX_DEPTH = 100
_LONG_RUN = re.compile(rb'table:number-rows-repeated="(\d{5,20})"')
_PER_ELEMENT = 200  # bytes of memory, once parsed
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value"

_Spans = list[tuple[int, int, int]]


def read_kml(file: File, reading: Reading) -> Layer:
    """Return the placemarks of all folders, with their data typed as a CSV file's would be."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    records: list[dict[str, str]] = []
    links = 0
    for element in _elements(file, file.content, "KML"):
        links += _tag(element) == "NetworkLink"
        if _tag(element) == "Placemark":
            check_area_count(len(records) + 1, more=True)
            for shape in [child for child in element if _tag(child) in _SHAPES][:1]:
                mark = SubElement(document, "Placemark")
                SubElement(mark, "name").text = str(len(records))
                _copy_shape(shape, mark)
            records.append(_record(element))
            element.clear()
    if not len(document):
        linked = " It links to other files, which are not opened." * bool(links)
        raise InputError(f"{shown(file.name)} has no shapes.{linked} Export the map itself.")
    if links:
        reading.caveats.append(f"{count(links, 'link')} to other files left unopened.")
    with tempfile.TemporaryDirectory(prefix="spatnb-") as folder:
        path = Path(folder, "data.kml")
        path.write_bytes(tostring(root, xml_declaration=True, encoding="utf-8"))
        shapes = read_copy(file, path, True)
    geometry = np.full(len(records), None)
    geometry[shapes.frame["Name"].to_numpy().astype(int)] = shapes.geometry
    names = list(dict.fromkeys(name for record in records for name in record))
    check_size(len(records), len(names))
    grid = grid_from_rows([record.get(name, "") for name in names] for record in records)
    frame = typed_frame(Table(names, grid.columns, np.arange(len(records)) + 1), reading)
    return Layer(frame if names else pd.DataFrame(index=range(len(records))), geometry, "EPSG:4326")


def _record(placemark: Element) -> dict[str, str]:
    record = {_tag(c): c.text for c in placemark if _tag(c) in ("name", "description")}
    for field in placemark.iter():
        if _tag(field) in ("SimpleData", "Data"):
            text = field.text if _tag(field) == "SimpleData" else field.findtext("{*}value")
            record[field.get("name") or "data"] = text
    return {name: text for name, text in record.items() if text}


def _copy_shape(source: Element, parent: Element) -> None:
    copy = SubElement(parent, _tag(source))
    if copy.tag == "coordinates":
        copy.text = source.text
    for child in source:
        if _tag(child) in _PARTS:
            _copy_shape(child, copy)


def ods_sheets(file: File) -> tuple[Sheets, Merged]:
    """Return the sheets of an OpenDocument workbook, as `read_workbook` takes them."""
    import pyogrio

    with open_archive(file) as archive:
        content = unpack(archive, "content.xml")
    stored, filled, merged = _surveyed(file, content)
    # GDAL refuses the long run of empty rows with which programs fill up a sheet.
    content = _LONG_RUN.sub(lambda run: b"" if int(run[1]) not in filled else run[0], content)
    sheets = {}
    with tempfile.TemporaryDirectory(prefix="spatnb-") as folder:
        path = Path(folder, "data.ods")
        with zipfile.ZipFile(path, "w") as copy:
            copy.writestr("content.xml", content)
        for name, _ in pyogrio.list_layers(path):
            layer = read_copy(
                file, path, False, layer=name, HEADERS="DISABLE", FIELD_TYPES="STRING"
            )
            sheets[name] = layer.frame.fillna("")

    def rows(name: str) -> Iterator[list[str]]:
        for row in sheets[name].itertuples(index=False):
            yield [STORED + cell if cell in stored else cell for cell in row]

    return {name: partial(rows, name) for name in sheets}, lambda name: merged.get(name, [])


def _surveyed(file: File, content: bytes) -> tuple[set[str], set[int], dict[str, _Spans]]:
    """Check the size with all repeats spelled out; return what GDAL does not tell.

    That is the numbers stored as such, the repeat counts of filled rows, and the merged cells.
    """
    filled: set[int] = set()
    stored: set[str] = set()
    merged: dict[str, _Spans] = {}
    spans: _Spans = []
    done = letters = row = width = cells = 0
    for element in _elements(file, content, "an OpenDocument sheet"):
        if _tag(element) == "table":
            merged[element.get(f"{_TABLE}name", "")], spans = spans, []
            done, row, width, cells = done + cells, 0, 0, 0
        elif _tag(element) == "table-row":
            height, column = _repeats(element, "number-rows-repeated"), 0
            for cell in element:
                across = _repeats(cell, "number-columns-repeated")
                if (down := _repeats(cell, "number-rows-spanned")) > 1:
                    spans.append((column, row, row + down - 1))
                column += across
                values = [v for key, v in cell.items() if key.endswith(("value", "formula"))]
                if values or len(cell):
                    stored.add(cell.get(_VALUE, "0"))
                    letters += height * across * sum(map(len, [*values, *cell.itertext()]))
                    filled.add(height)
                    width = max(width, column)
                    cells = (row + height) * width
            row += height
            element.clear()
            if done + cells > MAX_WORKBOOK_CELLS:
                raise too_many_cells()
            if letters > MAX_UNPACKED_BYTES // 2:
                raise too_big("The sheet")
    return stored, filled, merged


def _repeats(element: Element, attribute: str) -> int:
    return max(int(element.get(_TABLE + attribute, 1)), 1)


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _elements(file: File, content: bytes, kind: str) -> Iterator[Element]:
    """Yield each element once it is complete, refusing entities and endless nesting."""
    if (tags := content.count(b"<")) > 5 * MAX_WORKBOOK_CELLS:
        raise too_big(shown(file.name))
    check_memory(_PER_ELEMENT * tags / 2)
    depth = 0
    try:
        for event, element in iterparse(io.BytesIO(content.lstrip()), ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > _MAX_DEPTH:
                raise damaged(file.name, kind)
            if event == "end":
                yield element
    except (ParseError, LookupError, ValueError) as error:
        raise damaged(file.name, kind) from error
