"""From a slider's new value to the repainted map of the Italian municipalities, in Chromium.

Both pages recompute ``local_correlation`` near k = 50 and recolour the same polygons: ours is the
whole correlation explorer, the peer a slider and an ipyleaflet ``Choropleth``. The clock runs in
the page, from the Enter key in the slider's readout to the second animation frame after the
new colours are in place. Each figure is the median of seven changes. The explorer draws r before it
tests, so its default p-values should cost the repaint nothing beside Kish's, which the peer uses.
"""

import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

import nbformat
from playwright.sync_api import Page

from tools import _browser
from tools.screenshot import settle

from ._harness import Row, speedup

OURS = """
from spatnb.widgets import CorrelationExplorer

CorrelationExplorer(dataset="italy", bandwidth=50, df="{df}")
"""
PEER = """
import json, warnings
import ipyleaflet, ipywidgets, spatnb

warnings.simplefilter("ignore")
data = spatnb.datasets.italy_population()

def colours(k):
    columns = "log_density_2001", "growth_2001_2021"
    result = spatnb.local_correlation(data, *columns, bandwidth=k, df="kish")
    return {str(key): value for key, value in result.r.fillna(0).items()}

outlines = json.loads(data.geometry.to_crs(4326).set_precision(1e-5, "pointwise").to_json())
layer = ipyleaflet.Choropleth(
    geo_data=outlines, choro_data=colours(50), value_min=-1, value_max=1, style={"weight": 0.2}
)
slider = ipywidgets.IntSlider(50, min=4, max=100).add_class("spatnb-set-bandwidth")
slider.observe(lambda change: setattr(layer, "choro_data", colours(change["new"])), "value")
view = ipyleaflet.Map(layers=[layer], center=(41.5, 12.5), zoom=5, layout={"height": "460px"})
ipywidgets.VBox([slider, view])
"""
_STOPWATCH = """() => {
  const pane = document.querySelector(".leaflet-overlay-pane");
  window.repaint = new Promise((done) => addEventListener("keydown", () => {
    const start = performance.now();
    const observer = new MutationObserver(async () => {
      observer.disconnect();
      await Promise.all([...pane.querySelectorAll("img")].map((image) => image.decode()));
      requestAnimationFrame(() => requestAnimationFrame(() => done(performance.now() - start)));
    });
    observer.observe(pane, {subtree: true, childList: true, attributeFilter: ["src", "fill"]});
  }, {once: true, capture: true}));
}"""


def _median_seconds(page: Page, presses: int) -> float:
    page.wait_for_selector(".leaflet-overlay-pane :is(img, path)", state="attached")
    readout, seconds = page.locator(".spatnb-set-bandwidth .widget-readout"), []
    for k in range(51, 52 + presses):
        readout.fill(str(k))
        settle(page, quiet=1)
        page.evaluate(_STOPWATCH)
        readout.press("Enter")
        seconds.append(page.evaluate("window.repaint") / 1000)
    return statistics.median(seconds[1:])


def run() -> Iterator[Row]:
    seconds = {}
    pages = {"ours": OURS.format(df="variogram"), "kish": OURS.format(df="kish"), "peer": PEER}
    with tempfile.TemporaryDirectory() as folder:
        for name, code in {"index": "", **pages}.items():
            notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
            notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
            nbformat.write(notebook, Path(folder, f"{name}.ipynb"))
        with _browser.serve("--notebooks", folder) as server, _browser.chromium() as browser:
            for name in pages:
                page = _browser.visit(_browser.new_page(browser), server.address(name))
                seconds[name] = _median_seconds(page, 7)
                _browser.close(page)
    kish = seconds.pop("kish")
    yield speedup("Slider to repaint, 7,904 polygons", **seconds, name="Choropleth", at_least=10)
    yield Row(
        "The same, with the default p-values against Kish's",
        seconds["ours"] / kish,
        "× the time",
        at_most=1.25,
        detail=f"{seconds['ours']:.3g} s against {kish:.3g} s",
    )
