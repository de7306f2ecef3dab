"""Small maps and files for the tests of reading."""

import io
import tempfile
import zipfile
from pathlib import Path

import geopandas as gpd
import shapely

CODES = ["01003", "01005", "48001", "48003"]
NAMES = ["Forlì", "Cefalù", "Aosta", "Bari"]


def strip(codes=CODES, crs="EPSG:32633", **columns):
    """Squares of 1 km side by side."""
    squares = [
        shapely.box(500_000 + 1000 * i, 4_649_776, 501_000 + 1000 * i, 4_650_776)
        for i in range(len(codes))
    ]
    return gpd.GeoDataFrame({"code": codes, **columns}, geometry=squares, crs=crs)


def saved(frame, name, **options):
    """The files that GDAL writes for a frame, by name."""
    with tempfile.TemporaryDirectory() as folder:
        frame.to_file(Path(folder, name), **options)
        return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def without(files, *suffixes):
    return {name: content for name, content in files.items() if not name.endswith(suffixes)}


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def csv(*lines, name="table.csv", encoding="utf-8"):
    return {name: ("\n".join(lines) + "\n").encode(encoding)}


def said(frame):
    """All that a reader or a join reported."""
    return " ".join(frame.attrs["caveats"] + frame.attrs["notes"])
