"""Untidy files, and the data panel as a visitor uses it.

::

    files = [zipped_shapefile(tmp_path / "areas.zip", areas), untidy_csv(tmp_path / "v.csv", table)]
    upload(page, *files)                       # opens "Your data" if need be
    pick(page, {"Variable x": "income"})       # by the menus' labels
    use_data(page)
    result = spatnb.read_table(download(page, "CSV", tmp_path), index="code")

The writers keep every digit, so the page's result can be compared with the Python call on the
frames themselves. A named index is written as a column.
"""

import io
import re
import shutil
import tempfile
import zipfile
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from playwright.sync_api import expect

from tests.browser import actions


def _flat(frame):
    return frame.reset_index(drop=not any(frame.index.names))


def _rows(frame):
    flat = pd.DataFrame(_flat(frame)).drop(columns="geometry", errors="ignore")
    return [list(map(str, flat.columns)), *flat.astype(object).to_numpy().tolist()]


def untidy_csv(path, frame, *, encoding="cp1252"):
    """Write a table with a title, a footer, semicolons, decimal commas, stray spaces and ":"."""

    def cell(value):
        if pd.isna(value):
            return ":"
        if isinstance(value, float):
            whole, _, decimals = repr(value).partition(".")
            # Three decimals alone could be thousands, and the reader would ask.
            return f" {whole},{decimals}{'0' * (len(decimals) == 3)}" if decimals else whole
        text = str(value)
        return '"' + text.replace('"', '""') + '"' if re.search('[;"\n]', text) else f"{text} "

    header, *rows = [";".join(map(cell, row)) for row in _rows(frame)]
    lines = ["Table 1: regional figures", "", header, *rows, "", "Source: a statistical office"]
    Path(path).write_bytes("\r\n".join(lines).encode(encoding))
    return Path(path)


def untidy_excel(path, frame):
    """Write a workbook with a cover sheet, then the table under a title and over a note."""
    import openpyxl

    book = openpyxl.Workbook()
    book.active.title = "Read me"
    book.active.append(["Regional figures"])
    sheet = book.create_sheet("Data")
    for row in [["Table 1: regional figures"], [], *_rows(frame), [], ["Source: an office"]]:
        sheet.append([".." if pd.isna(value) else value for value in row])
    book.save(path)  # to 16 significant digits
    return Path(path)


def zipped_shapefile(path, areas, *, prj=True):
    """Write areas as a shapefile in a folder of a zip archive. Names keep ten letters."""
    buffer = io.BytesIO()
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(buffer, "w") as archive:
        _flat(areas).to_file(Path(folder, "areas.shp"))
        for part in sorted(Path(folder).iterdir()):
            if prj or part.suffix != ".prj":
                archive.write(part, f"maps/{part.name}")
        archive.writestr("__MACOSX/maps/._areas.shp", b"\0\5\26\7")
    Path(path).write_bytes(buffer.getvalue())
    return Path(path)


def geojson(path, shapes):
    """Write areas or a boundary as GeoJSON in their own CRS, with a byte-order mark."""
    frame = _flat(shapes.to_frame("geometry") if shapes.ndim == 1 else shapes)
    Path(path).write_text(frame.to_json(drop_id=True), encoding="utf-8-sig")
    return Path(path)


def panel(page):
    """Return the data panel, opened."""
    found = page.locator(".spatnb-panel:visible")
    if not found.count():
        actions.press(page, "Your data")
    expect(found.locator(".spatnb-upload button")).to_be_visible()
    return found


@contextmanager
def answered(page):
    """Wait, after the block, until the panel has taken account of what the block did."""
    report = panel(page).locator(".spatnb-report")
    before = report.get_attribute("data-pass")
    yield
    expect(report).not_to_have_attribute("data-pass", before)


def upload(page, *paths):
    """Send files together, and wait until they are read or refused."""
    with answered(page):
        panel(page).locator("input[type=file]").set_input_files(list(paths))


def try_sample(page):
    """Load the method's sample files."""
    with answered(page):
        panel(page).get_by_role("button", name="Try the sample").click()


def control(page, label):
    """Return the panel's menu or text box with that label, unfolded."""
    found = panel(page).get_by_label(label, exact=True)
    found.wait_for(state="attached")
    if not found.is_visible():
        fold = "How the files are read" if ":" in label else "New column"
        panel(page).locator(".jupyter-widget-Collapse-header", has_text=fold).click()
    return found


def pick(page, choices):
    """Answer questions in turn: ``{label: option}``, a list for several, or the text to type.

    Besides the method's own: "Map or points", "Table" (or "Table of flows", "Table of regions"),
    "Boundary", "Id in the map", "Id in the table", "Layout", "Origin", "Destination", "Names to
    show", and reading options such as "Map: coordinate system (crs)" and "Table: sheet".
    """
    for label, value in choices.items():
        box = control(page, label)
        if box.evaluate("box => box.tagName") == "INPUT":
            with answered(page):
                box.fill(value)
                box.press("Enter")
            continue
        wanted = [value] if isinstance(value, str) else list(value)
        if set(box.evaluate("box => [...box.selectedOptions].map(o => o.value)")) != set(wanted):
            with answered(page):
                box.select_option(wanted)


def problems(page):
    """Return the text of the panel's error messages."""
    return " ".join(panel(page).locator(".spatnb-error:visible").all_inner_texts())


def use_data(page):
    """Press "Use these data", and wait until the explorer has a result and closes the panel."""
    box = panel(page)
    button = box.get_by_role("button", name="Use these data")
    assert button.is_enabled(), problems(page)
    button.click()
    errors = page.locator(".spatnb-error:visible")
    try:
        expect(box).to_have_count(0)
    except AssertionError:
        raise AssertionError(f"The data were not taken: {errors.all_inner_texts()}") from None


def download(page, kind, folder):
    """Save "CSV", "GeoPackage", "PNG" or "SVG" from the Download drawer; return the path."""
    return Path(shutil.copy(actions.download(page, kind), Path(folder, f"result.{kind.lower()}")))
