import numpy as np
import pytest
import shapely

from spatnb import DataWarning, InputError
from spatnb.core._checks import quietly
from spatnb.space._neighbours import build_weights
from tests.space.maps import bricks, cells, frame, placed, shaken, squares, wrapped

UTM = (500_000, 5_000_000)
MAPS = {"squares": squares(7, 1 / 7), "bricks": placed(bricks(7), 1 / 7, 0), "cells": cells(0)}
both_rules = pytest.mark.parametrize("kind", ["queen", "rook"])
every_map = pytest.mark.parametrize("shapes", MAPS.values(), ids=MAPS)


def links(shapes, kind, crs=None):
    return set(zip(*build_weights(frame(shapes, crs), kind).matrix.nonzero(), strict=True))


@both_rules
@every_map
def test_hairline_gaps_are_bridged_and_counted(shapes, kind):
    exact = placed(shapes, 50_000, UTM)
    assert links(shaken(exact, 1e-7), kind, 32632) == links(shapes, kind)
    with pytest.warns(DataWarning, match=r"hairline gap count as neighbours \(\d+ pairs\)"):
        assert links(shaken(exact, 0.3), kind, 32632) == links(shapes, kind)
    assert not links(shapely.buffer(exact, -10), kind, 32632)


@both_rules
@every_map
@pytest.mark.parametrize("crs", [4326, 3857, 3832])
def test_the_meridian_and_the_projection_part_no_neighbours(shapes, kind, crs):
    for west in (175.3, 177):  # through areas, and along the borders of the squares
        moved = frame(wrapped(placed(shapely.segmentize(shapes, 0.02), 7, (west, -20))), 4326)
        if west == 177 and shapes is MAPS["squares"]:
            whole = placed(shapes, 7, (west, -20))
            moved.geometry = [placed(s, 1, (-360 * (s.centroid.x > 180), 0)) for s in whole]
        with quietly():
            assert links(moved.to_crs(crs).geometry, kind, crs) == links(shapes, kind)


def test_corners_that_nearly_meet_on_an_exact_map_are_apart():
    shapes = np.append(squares(3, 1000), shapely.box(3000.01, 3000.01, 4000, 4000))
    weights = build_weights(frame(shapes))
    assert weights.counts[-1] == 0 and not weights.caveats


@pytest.mark.parametrize("kind", ["queen", "knn", "distance"])
def test_a_panel_is_refused_and_a_stray_copy_is_named(kind):
    with pytest.raises(InputError, match=r"100 rows hold only 25 areas.*one period"):
        build_weights(frame(np.tile(squares(5), 4)), kind)
    data = frame(
        [*squares(5), shapely.reverse(squares(5)[3])], name=list("abcdefghijklmnopqrstuvwxyz")
    )
    with pytest.warns(DataWarning, match=r"repeated in 1 row \(z repeats d\)"):
        build_weights(data, kind)


@pytest.mark.parametrize("kind", ["rook", "knn"])
def test_areas_on_the_same_ground_are_named(kind):
    with pytest.warns(DataWarning, match="16 areas lie inside others"):
        build_weights(frame([*squares(4), *squares(2, 2)]), kind)
    with pytest.warns(DataWarning, match=r"1 area lies inside .*\(16 on 5\)"):
        build_weights(frame([*squares(4), shapely.box(1, 1.25, 2, 2.25)]), kind)


def test_enclaves_and_half_squares_are_not_on_the_same_ground():
    enclave = shapely.box(1, 1, 2, 2)
    halves = shapely.polygons([[(3, 0), (6, 0), (6, 3)], [(3, 0), (6, 3), (3, 3)]])
    weights = build_weights(frame([shapely.box(0, 0, 3, 3) - enclave, enclave, *halves]), "rook")
    assert weights.counts.tolist() == [2, 1, 1, 2] and not weights.caveats
