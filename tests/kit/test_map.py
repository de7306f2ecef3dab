import base64
import io

import geopandas as gpd
import numpy as np
import pytest
import shapely
from PIL import Image

from spatnb import plot
from spatnb.plot import MISSING, rgb
from spatnb.widgets import kit
from spatnb.widgets.kit.views._pointer import Gesture


def strip(crs=None, names="ABCD"):
    boxes = [shapely.box(i, 0, i + 1, 1) for i in range(4)]
    return gpd.GeoDataFrame({"name": list(names)}, geometry=boxes, crs=crs)


def mapped(data):
    area_map = kit.AreaMap(kit.Selection())
    area_map.set_areas(data)
    return area_map


def shares(area_map, x, y):
    frame, (x, y) = area_map._frame, area_map.shapes.projection.to_map(x, y)
    across = (x - frame.x[0]) / np.diff(frame.x)[0]
    return np.column_stack([across, (frame.y[1] - y) / np.diff(frame.y)[0]])


def pixels(area_map):
    content = base64.b64decode(area_map._images[0].url.partition(",")[2])
    return np.asarray(Image.open(io.BytesIO(content)).convert("RGBA"))


def colour_at(area_map, x, y):
    image = pixels(area_map)
    across, down = shares(area_map, x, y)[0]
    return image[int(down * image.shape[0]), int(across * image.shape[1])].tolist()


@pytest.mark.parametrize("crs", [None, "EPSG:4326", "EPSG:3857"])
def test_missing_values_have_a_colour_off_the_scale(crs):
    area_map, values = mapped(strip(crs)), [np.nan, 1, 3, np.nan]
    scale = plot.numeric_scale(values, "Value")
    area_map.draw(plot.Map(None, values, scale))
    assert (scale.edges[0], scale.edges[-1]) == (1, 3)
    expected = rgb([MISSING, scale.colours[0], scale.colours[-1], MISSING]).tolist()
    assert [colour_at(area_map, i + 0.5, 0.5)[:3] for i in range(4)] == expected
    assert MISSING not in scale.colours
    assert "No data" in area_map._legend.value


def test_holes_stay_empty_and_enclaves_show():
    holes = [shapely.box(1, 1, 3, 3), shapely.box(5, 5, 7, 7)]
    outer = shapely.box(0, 0, 8, 8).difference(shapely.union_all(holes))
    area_map = mapped(gpd.GeoSeries([holes[0], outer]))
    area_map.draw(
        plot.Map(
            None, ["in", "out"], plot.category_scale({"in": "#ff0000", "out": "#0000ff"}, "Side")
        )
    )
    assert colour_at(area_map, 2, 2) == [255, 0, 0, 255]
    assert colour_at(area_map, 4, 4) == [0, 0, 255, 255]
    assert colour_at(area_map, 6, 6)[3] == 0


def test_click_shift_click_and_lasso_select_rows():
    area_map = mapped(strip("EPSG:4326"))
    area_map._gesture(Gesture("click", shares(area_map, 1.5, 0.5), False))
    area_map._gesture(Gesture("click", shares(area_map, 3.5, 0.5), True))
    assert area_map.selection.rows.tolist() == [1, 3]
    regions = []
    area_map.on_region = regions.append
    outline = shares(area_map, [0, 2.2, 2.2, 0], [0, 0, 1, 1])
    area_map._gesture(Gesture("region", outline, False))
    assert area_map.selection.rows.tolist() == [0, 1]
    assert regions[0].area == pytest.approx(2.2)


def test_names_and_titles_stay_text():
    area_map = mapped(strip(names=["<b>A</b>", "B", "C", "D"]))
    area_map.draw(plot.Map(None, [1, 2, 3, 4], plot.numeric_scale([1, 4], "<i>$x^$</i>")))
    assert "<i>$" not in area_map._legend.value
    assert area_map._hover_text(shares(area_map, 0.5, 0.5)[0]).startswith("<b>A</b>\n")
    assert plot.figure_bytes(area_map.figure(), "svg").startswith(b"<?xml")


def test_two_million_vertices_are_drawn_from_a_simplified_copy():
    x, y = np.divmod(np.arange(10_000), 100)
    cells = gpd.GeoSeries(shapely.segmentize(shapely.box(x, y, x + 1, y + 1), 0.02))
    area_map = mapped(cells)
    assert len(np.unique(area_map._canvas.index)) == 10_001
    assert "simplified" in area_map._legend.value
    assert shapely.get_num_coordinates(cells.to_numpy()).sum() > 2_000_000


def test_areas_across_the_date_line_stay_together():
    halves = [shapely.box(178, -18, 180, -16), shapely.box(-180, -18, -178, -16)]
    west, _, east, _ = mapped(gpd.GeoSeries(halves, crs=4326)).shapes.bounds
    assert (east - west) * 360 == pytest.approx(4)


@pytest.mark.parametrize("scheme", plot.SCHEMES)
@pytest.mark.parametrize("values", [np.random.default_rng(0).normal(size=300), np.ones(5)])
def test_every_scheme_colours_every_value_in_order(scheme, values):
    codes = plot.numeric_scale(values, "Value", scheme=scheme).codes(np.sort(values))
    assert codes.min() >= 0
    assert (np.diff(codes) >= 0).all()
    assert (codes[0] < codes[-1]) == (np.ptp(values) > 0)


def test_a_diverging_scale_is_centred_on_zero():
    scale = plot.numeric_scale([-1, 5], "Change", diverging=True)
    assert (scale.edges[0], scale.edges[-1]) == (-5, 5)
    assert scale.codes([0])[0] == len(scale.colours) // 2
