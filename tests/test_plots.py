"""Every result draws itself, and those with an explorer open it on the same numbers."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import spatnb
from spatnb import InputError, plot
from spatnb.app import METHODS
from spatnb.core import Result
from tests.pages import figure, run_code
from tests.results import GERMANY, examples, options_for

pytestmark = pytest.mark.filterwarnings("ignore::spatnb.DataWarning")

PACKAGES = [getattr(spatnb, name) for name in ("panel", *(m.package for m in METHODS.values()))]
MEMBERS = {name: getattr(package, name) for package in PACKAGES for name in package.__all__}
RESULTS = sorted(k for k, v in MEMBERS.items() if isinstance(v, type) and issubclass(v, Result))


@pytest.fixture(autouse=True)
def no_figures_left():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("name", RESULTS)
def test_every_kind_draws_on_the_axes_given(name):
    result = examples()[name]
    assert result.plot_kinds and all(result.plot_kinds.values())
    for kind in result.plot_kinds:
        whole, (axes,) = plot.panels(width=3, height=2.5)
        assert result.plot(kind, ax=axes, title="$x^$", **options_for(result, kind)) is axes
        assert axes.has_data()
        assert plot.figure_bytes(whole, "png", dpi=30).startswith(b"\x89PNG")
    assert not pyplot.get_fignums()
    assert result.plot().figure is pyplot.gcf()


def test_a_map_has_each_areas_own_colour_in_the_datas_coordinates():
    result, data = examples()["LocalCorrelation"], spatnb.datasets.georgia()
    axes = result.plot()
    areas, scale = axes.collections[0], plot.describe(result).scale
    for label in (result.r.idxmin(), result.r.idxmax(), "13121"):
        inside = data.geometry[label].representative_point().coords[0]
        (ring,) = (i for i, path in enumerate(areas.get_paths()) if path.contains_point(inside))
        expected = plot.rgb(scale.paint(result.r[[label]]))[0] / 255
        np.testing.assert_allclose(areas.get_facecolors()[ring, :3], expected)


def test_the_line_of_the_moran_scatter_has_the_slope_i():
    result = examples()["Moran"]
    (x0, x1), (y0, y1) = result.plot("scatter").lines[-1].get_data()
    assert (y1 - y0) / (x1 - x0) == pytest.approx(result.statistic)


def test_later_edits_of_the_data_do_not_reach_a_figure():
    data = spatnb.datasets.georgia()
    result, before = spatnb.global_correlation(data, "PctFB", "PctPov"), data["PctFB"].copy()
    data["PctFB"] = 0.0
    np.testing.assert_array_equal(plot.describe(result).layers[0].x, before)


def test_without_geometry_the_default_is_a_chart_and_a_map_is_refused():
    data = spatnb.datasets.georgia()
    result = spatnb.local_moran(
        pd.DataFrame(data[["PctPov"]]), "PctPov", spatnb.spatial_weights(data)
    )
    assert result.plot().get_ylabel() == "Neighbours' mean"
    with pytest.raises(InputError, match="needs the areas' geometry"):
        result.plot("clusters")
    with pytest.raises(InputError, match="'scatter'"):
        result.plot("pie")
    with pytest.raises(InputError, match="no option colour"):
        result.plot("scatter", colour="red")


def test_a_plot_imports_no_widget_library():
    code = (
        "import sys, spatnb; data = spatnb.datasets.georgia();"
        "spatnb.local_correlation(data, 'PctFB', 'PctPov').plot(); print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "matplotlib" in loaded
    assert not {"ipywidgets", "ipyleaflet", "bqplot", "anywidget", "spatnb.widgets"} & loaded


@pytest.mark.parametrize(
    "name",
    [
        "LocalMoran",
        "LocalGetisOrd",
        "LocalCorrelation",
        "SpatialCausality",
        "VectorField",
        "SurfaceFit",
    ],
)
def test_explore_opens_on_the_same_result(name):
    result = examples()[name]
    explorer = result.explore()
    assert explorer.error == ""
    pd.testing.assert_frame_equal(explorer.result.to_frame(), result.to_frame())
    assert explorer.result.summary() == result.summary()
    passed = {k: v for k, v in result._arguments.items() if k in ("weights", "boundary")}
    again = run_code(explorer, data=explorer.data, **passed)["result"]
    pd.testing.assert_frame_equal(again.to_frame(), result.to_frame())


def test_explore_takes_over_the_settings_of_related_results():
    found = examples()
    for name in ("Moran", "GetisOrd"):
        assert found[name].explore().global_result.summary() == found[name].summary()
    explorer = found["NonstationarityTest"].explore(view="x")
    explorer.run_tests()
    assert explorer.tests["autocorrelated"].summary() == found["NonstationarityTest"].summary()
    assert explorer.view == "x"
    for name in ("GlobalCorrelation", "BandwidthSweep"):
        assert found[name].explore().result.global_r == pytest.approx(found["GlobalCorrelation"].r)


def test_flows_and_their_models_are_explored_with_their_map():
    table, model = examples()["Flows"], examples()["MigrationModel"]
    with pytest.raises(InputError, match=r"explore\(areas\)"):
        table.explore()
    assert table.explore(GERMANY.areas, simulations=9).error == ""
    with pytest.raises(InputError, match="metres=table"):  # its distances are by road
        model.explore(GERMANY.areas)
    explorer = model.explore(areas=GERMANY.areas, metres=GERMANY.metres, simulations=9)
    explorer.add_model()
    first, second = explorer.models.models.values()
    assert first is model
    pd.testing.assert_frame_equal(second.to_frame(), model.to_frame())


def test_the_page_its_download_and_the_plot_share_one_description():
    result = examples()["LocalMoran"]
    on_the_page = figure(result.explore(), "Moran scatter")
    saved, drawn = on_the_page.figure().axes[0], result.plot("scatter")
    for part in ("get_offsets", "get_facecolors"):
        np.testing.assert_array_equal(*(getattr(a.collections[0], part)() for a in (saved, drawn)))
    assert saved.get_xlabel() == drawn.get_xlabel() == on_the_page.plot.x_label
