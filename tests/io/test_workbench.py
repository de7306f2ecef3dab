import pytest

from spatnb import InputError
from spatnb.widgets import DataWorkbench
from tests.io.files import csv, saved, strip


@pytest.mark.parametrize(
    "method", ["moran", "correlation", "dynamics", "smoothing", "causality", "flows"]
)
def test_each_methods_sample_runs_without_an_answer(method):
    bench = DataWorkbench(method)
    assert bench.explorer is None
    bench._panel.load_sample()
    bench._panel.use()
    assert bench._panel.error == ""
    assert bench.explorer.error == ""
    assert len(bench.explorer.to_frame())
    assert "spatnb.read_areas(" in bench.explorer.code
    assert not bench._toggle.value


def test_data_that_a_method_refuses_leave_the_last_result():
    bench = DataWorkbench("correlation")
    bench._panel.load_sample()
    bench._panel.use()
    before = bench.explorer.to_frame()
    bench._panel.add_files(saved(strip(["a", "b"]), "m.gpkg") | csv("id,u,v", "a,1,2", "b,3,5"))
    bench._toggle.value = True
    bench._panel.use()
    assert bench._panel.error
    assert bench._toggle.value
    assert bench.explorer.to_frame().equals(before)


def test_an_unknown_method_is_refused():
    with pytest.raises(InputError, match="Choose one of 'moran'"):
        DataWorkbench("kriging")
