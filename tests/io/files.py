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


def ods(rows, start=""):
    """An OpenDocument sheet. A cell is a value or (value, attributes); a text is a row's XML."""

    def cell(value, more=""):
        if value is None:
            return f"<table:table-cell {more}/>"
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        text = f"<text:p>{value}</text:p>"
        return f"<table:table-cell office:value-type={kind} {more}>{text}</table:table-cell>"

    def row(cells):
        xml = "".join(cell(*c) if isinstance(c, tuple) else cell(c) for c in cells)
        return f"<table:table-row>{xml}</table:table-row>"

    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = "".join(cells if isinstance(cells, str) else row(cells) for cells in rows)
    content = (
        f"{start}<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="Data">{body}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return {"table.ods": zipped({"mimetype": kind, "content.xml": content})}


def csv(*lines, name="table.csv", encoding="utf-8"):
    return {name: ("\n".join(lines) + "\n").encode(encoding)}


def said(frame):
    """All that a reader or a join reported."""
    return " ".join(frame.attrs["caveats"] + frame.attrs["notes"])
