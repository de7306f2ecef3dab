import geopandas as gpd
import pytest
import shapely

import spatnb


@pytest.fixture
def strip():
    """Four unit squares side by side, with the values 1 to 4."""
    squares = [shapely.box(x, 0, x + 1, 1) for x in range(4)]
    return gpd.GeoDataFrame({"v": [1.0, 2, 3, 4]}, geometry=squares, index=list("ABCD"))


@pytest.fixture(scope="session")
def georgia():
    return spatnb.datasets.georgia()
