"""Requests for pages."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import nbformat
from tornado.iostream import StreamClosedError
from tornado.web import HTTPError
from voila.handler import BaseVoilaHandler
from voila.notebook_renderer import NotebookRenderer
from voila.tornado.handler import TornadoVoilaHandler


class NotFoundHandler(BaseVoilaHandler):
    """Answer an unknown address with the site's own error page."""

    async def prepare(self, **options: Any) -> None:
        await super().prepare(**options)
        raise HTTPError(404)

    def check_xsrf_cookie(self) -> None:
        """Skip the check: whatever the method, there is nothing here."""


class PageHandler(TornadoVoilaHandler):
    """Render a notebook: without a kernel if it is only text, and only while there is room."""

    async def get(self, path: str = "") -> None:
        if not path.endswith(".ipynb"):
            self.redirect_to_file(path)
            return
        options, preheater = self.settings["spatnb_options"], self.settings["spatnb_preheater"]
        if path not in {page.name for page in options.notebooks.glob("[!.]*.ipynb")}:
            raise HTTPError(404)
        notebook = nbformat.reads((options.notebooks / path).read_text("utf-8"), as_version=4)
        if not needs_kernel(notebook):
            await self._send_text(path)
            return
        if preheater.visitors() >= options.max_visitors:
            self.set_status(503)
            self.finish(self.render_template("503.html"))
            return
        with preheater.visit(path):
            await preheater.drop_if_stale(path)
            # Voila's own loop would go on for ever if the kernel failed to start.
            with suppress(StreamClosedError):
                async for html in self.get_generator(path=path):
                    self.write(html)
                    await self.flush()

    async def _send_text(self, path: str) -> None:
        renderer = NotebookRenderer(
            voila_configuration=self.voila_configuration,
            traitlet_config=self.traitlet_config,
            notebook_path=path,
            template_paths=self.template_paths,
            contents_manager=self.contents_manager,
            kernel_spec_manager=self.kernel_spec_manager,
            base_url=self.base_url,
            page_config={},
        )
        await renderer.initialize()
        renderer.resources["text_only"] = True
        self.finish(await renderer.generate_content_str())


def needs_kernel(notebook: Any) -> bool:
    """Tell whether a notebook has code or formulas: Voila typesets only beside a kernel."""
    return any(cell.cell_type == "code" or "$" in cell.source for cell in notebook.cells)
