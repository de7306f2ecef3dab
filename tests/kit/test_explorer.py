"""The base class, through its smallest subclass."""

import ipywidgets
import numpy as np
import pytest

import spatnb
from spatnb import plot
from spatnb.widgets import CorrelationExplorer, kit
from spatnb.widgets.kit.data import UserData
from spatnb.widgets.kit.explorer._address import linked_rows, rows_text
from tests.pages import figure, link


@pytest.fixture
def explorer():
    return CorrelationExplorer(dataset="georgia")


def test_a_link_reproduces_settings_and_selection(explorer):
    explorer.adaptive, explorer.bandwidth, explorer.significance = False, 120_000, 0.01
    explorer.selection = explorer.data.index[[3, 7]]
    explorer._frame.tabs.selected_index = 1
    other = CorrelationExplorer(dataset="georgia")
    other._link.open(link(explorer))
    assert other.error == ""
    assert other.settings == explorer.settings
    assert other.selection.equals(explorer.selection)
    assert other.result.r.equals(explorer.result.r)
    assert other._frame.tabs.selected_index == 1


def test_a_link_to_other_data_keeps_its_tab_and_a_large_selection(explorer):
    sent = CorrelationExplorer(dataset="us")
    sent.selection = sent.data.sample(1500, random_state=0).index
    sent._frame.tabs.selected_index = 1
    assert len(sent._link.address.query) < 1000
    explorer._link.open(link(sent))
    assert explorer.error == ""
    assert explorer.selection.equals(sent.selection)
    assert explorer._frame.tabs.selected_index == 1


def test_a_view_too_long_for_a_link_gets_none_rather_than_a_part(explorer):
    explorer._link.address.write({"regions": "x" * 9000})
    assert explorer._link.address.query == ""
    assert "too long" in explorer._link.address.obstacle


@pytest.mark.parametrize("size", [1, 8, 9, 159, 8100])
def test_any_selection_survives_a_link(size):
    rng = np.random.default_rng(size)
    for chosen in {1, size // 2 + 1, size}:
        rows = np.sort(rng.choice(size, chosen, replace=False))
        assert linked_rows(rows_text(rows), size) == rows.tolist()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("bandwidth", "1e999"),
        ("bandwidth", "100000"),
        ("bandwidth", "[1]"),
        ("kernel", "<script>"),
        ("x", "no such column"),
        ("permutations", "99999999"),
        ("selection", "99999"),
        ("selection", "~not base64"),
        ("selection", rows_text(np.arange(100))[:-4]),
        ("selection", rows_text(np.arange(160))),
        ("selection", rows_text(np.arange(10**5))),
        ("tab", "no-such-tab"),
    ],
)
def test_bad_values_in_a_link_are_named_and_ignored(explorer, name, text):
    before = explorer.settings
    explorer._link.open({name: text, "view": "x"})
    assert name in explorer.error
    assert explorer.settings == before | {"view": "x"}


def test_a_failure_keeps_the_last_result_and_its_code(explorer):
    result, code = explorer.result, explorer.code
    explorer.bandwidth = 1
    assert "bandwidth" in explorer.error
    assert (explorer.result, explorer.code) == (result, code)


def test_data_that_fail_leave_the_earlier_ones_in_place(explorer):
    explorer.bandwidth = 30
    before, data = explorer.settings, explorer.data
    flat = data.assign(PctFB=1.0)
    explorer._use_upload(UserData("flat.csv", flat, flat, {"x": "PctFB", "y": "PctPov"}))
    assert "earlier data" in explorer.error
    assert explorer.data is data
    assert explorer.settings == before
    assert explorer.result.bandwidth == 30


def test_unknown_settings_and_labels_are_refused(explorer):
    with pytest.raises(spatnb.InputError, match="bandwith"):
        CorrelationExplorer(bandwith=3)
    with pytest.raises(spatnb.InputError, match="Atlantis"):
        explorer.selection = ["Atlantis"]


def test_search_ignores_case(explorer):
    explorer._search.value = "fULTON"
    assert explorer.data.loc[explorer.selection, "name"].tolist() == ["Fulton"]


def test_a_data_set_to_download_is_offered_and_not_fetched(explorer):
    explorer._menu.value = "greece"
    assert "not on this computer" in explorer._menu.offer.children[0].value
    assert len(explorer.data) == 159


def test_no_widget_hides_a_method_of_ipywidgets_by_accident():
    def family(kind):
        return [kind, *(member for child in kind.__subclasses__() for member in family(child))]

    for package in (kit, spatnb.widgets):
        for name in package.__all__:
            getattr(package, name)
    ours = [kind for kind in family(ipywidgets.Widget) if kind.__module__.startswith("spatnb")]

    members = [item for kind in ipywidgets.VBox.__mro__ for item in vars(kind).items()]
    methods = {name for name, member in members if callable(member) and name[:2] != "__"}
    methods.remove("close")  # which is meant
    assert len(ours) > 20
    assert [(kind, name) for kind in ours for name in methods & set(vars(kind))] == []


def _figure_controls(explorer):
    *_, menu, _, svg = explorer._drawers.panel("Download").children
    return menu, svg


def test_choosing_a_figure_opens_its_tab_and_the_file_has_no_hint(explorer):
    explorer._frame.tabs.selected_index = 1
    explorer._link.open({})
    menu, svg = _figure_controls(explorer)
    menu.value = "Bandwidths"
    _, picture = svg.make()
    assert b"Middle half" in picture
    assert b"Click" not in picture
    assert "Click" in figure(explorer, "Bandwidths")._title.value


def test_blank_and_outdated_figures_are_refused(explorer):
    menu, svg = _figure_controls(explorer)
    menu.value = "Paper's test"
    with pytest.raises(spatnb.InputError, match="not drawn yet"):
        svg.make()
    explorer.simulations = 19
    explorer.run_tests()
    assert svg.make()[0] == "correlation-papers-test.svg"
    explorer._frame.tabs.selected_index = 0
    explorer.bandwidth = 30
    with pytest.raises(spatnb.InputError, match="not drawn yet"):
        svg.make()


def test_columns_need_not_be_named_by_a_text(explorer):
    data = explorer.data[["PctFB", "PctPov", "geometry", "site"]]
    own = CorrelationExplorer(data.rename(columns={"PctFB": 2001, "PctPov": 0.5}))
    assert own.result.r.equals(explorer.result.r)
    assert list(own.to_frame().columns[:2]) == [2001, 0.5]


def test_rounding_errors_make_no_classes():
    values = [1 - 2e-16, 1 - 1e-16, 1, 1, 1 + 2e-16]
    assert len(plot.numeric_scale(values, "r", scheme="quantiles").colours) == 1
