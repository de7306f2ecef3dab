"""The data panel: upload, check, join and pick columns."""

import io
import zipfile
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import ipywidgets

from spatnb.core import MAX_UPLOAD_BYTES, Progress
from spatnb.io import OPERATIONS, derive

from .._download import DownloadButton
from .._html import Banner, Note, bar, escape, heading, row, set_visible, styled
from .._worker import Worker
from ._assemble import DERIVED, assemble
from ._fields import Fields, NewColumn
from ._files import Files
from ._form import Form
from ._needs import DataNeeds, UserData
from ._preview import Preview
from ._upload import Upload

_WANTED = {
    "areas": "a map of areas or points and, unless the map has your variables, a table with a row "
    "for each area",
    "panel": "a map of areas or points, and values for each period: a row for each area and "
    "period, or a column for each period",
    "flows": "a map of regions, and the flows between them as a table (origin, destination, "
    "period) or a matrix",
}
_FORMATS = (
    "Maps: a shapefile (zipped, or all its parts), GeoJSON, GeoPackage, KML, FlatGeobuf, or a "
    "table with coordinates or WKT. Tables: CSV, TSV, Excel, OpenDocument, Stata, Parquet or "
    f"JSON. Up to {MAX_UPLOAD_BYTES // 2**20} MB a file; the files are forgotten when you "
    "leave the page."
)


class DataPanel(ipywidgets.VBox):
    """Takes a user's files and makes of them the data that a method needs.

    Parameters
    ----------
    needs : DataNeeds
    on_use : callable
        Called with a `UserData` when the user presses "Use these data", and at no other time.
        What it raises is shown in the panel.
    """

    def __init__(self, needs: DataNeeds, on_use: Callable[[UserData], None]) -> None:
        self._on_use = on_use
        self._form, self._passes = Form({}), 0
        self._worker, self._refused, self._problem = Worker(), Banner(), Banner()
        self._worker.on_failure = lambda _: self._report_on(self._form)
        guard = self._worker.banner.guard
        self._files, self._sample = Files(), False
        self._own: tuple[Files, dict[str, Any]] = Files(), {}
        self._answers: dict[str, Any] = {}
        self._fields = Fields(("files", "join", "columns", "reading"), guard(self._answer))
        self._new_column = NewColumn(guard(self._add_column))
        self._preview = Preview(guard(self._drawn))
        self._intro, self._report = Note(), ipywidgets.HTML()
        self._use = self._button("Use these data", self.use, button_style="primary")
        self._clear = self._button("Remove files", self._remove)
        self._samples = bar(
            self._button("Try the sample", self.load_sample),
            DownloadButton("Download the sample", self._sample_archive),
        )
        boxes = self._fields.boxes
        titles = {"files": "1. Files", "join": "2. Ids and layout", "columns": "3. Columns"}
        self._steps = {
            name: ipywidgets.VBox([heading(t), boxes[name]]) for name, t in titles.items()
        }
        self._folds = ipywidgets.Accordion(
            [boxes["reading"], self._new_column],
            titles=["How the files are read", "New column: ratio, logarithm, density"],
        )
        self._body = ipywidgets.VBox(
            [
                row(*self._steps.values()),
                self._problem,
                self._report,
                bar(self._use),
                self._folds,
                self._preview,
            ]
        )
        top = bar(Upload(guard(self.add_files)), self._samples, self._clear, self._worker.status)
        super().__init__([self._intro, top, self._refused, self._worker.banner, self._body])
        styled(self, "spatnb", "spatnb-panel")
        self.set_needs(needs)

    @property
    def error(self) -> str:
        """All that the panel says is wrong, or an empty text."""
        self._worker.wait()
        banners = (self._refused, self._worker.banner, self._problem)
        return " ".join(banner.text for banner in banners if banner.text)

    @property
    def choices(self) -> dict[str, Any]:
        """The present answer to each question, by its label."""
        self._worker.wait()
        return {field.label: field.value for field in self._form.fields}

    def set_needs(self, needs: DataNeeds) -> None:
        """Ask for another method's data, keeping the files and how they are read."""
        self._needs = needs
        outline = " The boundary can be uploaded, dissolved from the areas or drawn."
        self._intro.say(f"Bring {_WANTED[needs.shape]}.{outline * needs.boundary} {_FORMATS}")
        set_visible(self._samples, needs.sample is not None)
        self._leave_sample()
        self._refused.clear()
        self._refresh()

    def add_files(self, files: Mapping[str, bytes], refusals: Sequence[str] = ()) -> None:
        """Take uploaded files. Those that are refused change nothing."""
        before = self._own[0] if self._sample else self._files
        after, more = before.adding(files)
        self._refused.show("\n".join([*refusals, *more]))
        if after.items != before.items or len(after.contents) > len(before.contents):
            self._leave_sample()
            self._files = after
        self._refresh()

    def load_sample(self) -> None:
        """Show the method's sample files. The user's own come back with the next upload."""
        assert self._needs.sample is not None
        files, _ = Files().adding(self._needs.sample())
        if not self._sample:
            self._own = self._files, self._answers
        self._files, self._answers, self._sample = files, {}, True
        self._refused.clear()
        self._refresh()

    def choose(self, label: str, value: Any) -> None:
        """Answer the question with that label, as its control would."""
        self._worker.wait()
        field = {field.label: field for field in self._form.fields}[label]
        self._fields.controls[field.key].value = value

    def use(self) -> None:
        """Hand the data over, once every answer so far has been taken into account."""
        self._refused.clear()
        self._refresh(use=True)

    def complain(self, message: str) -> None:
        """Say beside the button why the method could not use the data."""
        self._problem.show(message)

    def _button(self, label: str, action: Callable[[], None], **style: Any) -> ipywidgets.Button:
        button = ipywidgets.Button(description=label, **style)
        button.on_click(self._worker.banner.guard(lambda _: action()))
        return button

    def _leave_sample(self) -> None:
        if self._sample:
            (self._files, self._answers), self._sample = self._own, False
            self._own = Files(), {}

    def _remove(self) -> None:
        if self._sample:
            self._leave_sample()
        else:
            self._files, self._answers = Files(), {}
        self._refused.clear()
        self._refresh()

    def _sample_archive(self) -> tuple[str, bytes]:
        assert self._needs.sample is not None
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in self._needs.sample().items():
                archive.writestr(name, content)
        return "sample.zip", buffer.getvalue()

    def _answer(self, key: str, value: Any) -> None:
        if key.startswith("role "):  # the other columns on show must not shift with this one
            for field in self._form.fields:
                if field.key.startswith("role ") and field.value and field.value != value:
                    self._answers.setdefault(field.key, field.value)
        self._answers[key] = value
        self._refused.clear()
        self._refresh()

    def _drawn(self, outline: str | None) -> None:
        if self._form.drawing is not None:
            self._answer(self._form.drawing, outline)

    def _add_column(self, target: str, operation: str, column: str, other: str | None) -> None:
        derive(self._form[target], operation, column, other)  # type: ignore[arg-type]
        step = (target, operation, column, other)
        self._answer(DERIVED, (*self._answers.get(DERIVED, ()), step))

    def _refresh(self, *, use: bool = False) -> None:
        needs, items = self._needs, self._files.items
        answers, earlier = dict(self._answers), self._form.steps

        def work(progress: Progress) -> Form:
            form = Form(answers, earlier)
            form.checkpoint = lambda: progress(min(len(form.steps), 9), 10)
            return assemble(form, needs, items)

        def done(form: Form) -> None:
            self._show(form)
            if use and form.result is not None:
                self._on_use(form.result)

        self._worker.submit(work, done, label="Reading")

    def _show(self, form: Form) -> None:
        self._form = form
        self._fields.show(form.fields)
        for name, step in self._steps.items():
            step.layout.visibility = None if self._fields.boxes[name].children else "hidden"
        self._new_column.show(form)
        self._problem.show(form.problem)
        self._use.disabled = form.result is None
        set_visible(self._body, bool(form.fields))
        set_visible(self._clear, bool(self._files.contents))
        self._preview.show(form)
        self._report_on(form)

    def _report_on(self, form: Form) -> None:
        def listing(texts: Sequence[str], style: str) -> str:
            items = "".join(f"<li>{escape(text)}</li>" for text in dict.fromkeys(texts))
            return f'<ul class="{style}">{items}</ul>' if items else ""

        made = [
            OPERATIONS[operation][0].format(column, other)
            for target, operation, column, other in form.answers.get(DERIVED, ())
            if OPERATIONS[operation][0].format(column, other) in form.values.get(target, ())
        ]
        notes = form.notes + [f"The new column {name!r} is in the menus above." for name in made]
        if form.doubtful_reading:
            notes.insert(0, "The options for reading a file are under “How the files are read”.")
        self._passes += 1
        self._report.value = (
            f'<div class="spatnb-report mathjax_ignore" role="status" tabindex="0" '
            f'data-pass="{self._passes}">{listing(form.caveats, "spatnb-caveats")}'
            f"{listing(notes, 'spatnb-notes')}</div>"
        )
