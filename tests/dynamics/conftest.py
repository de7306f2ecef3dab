import geopandas as gpd
import numpy as np
import pytest
import shapely

from spatnb import vector_field
from spatnb.datasets import simulate_attractors


@pytest.fixture(scope="session")
def moves():
    return simulate_attractors(2, areas=1500, seed=0)


@pytest.fixture(scope="session")
def field(moves):
    return vector_field(moves.start, moves.end, bandwidth=0.5, grid=30)


@pytest.fixture
def strip():
    """Four area squares side by side, with the values 1 to 4."""
    squares = shapely.box(np.arange(4), 0, np.arange(4) + 1, 1)
    return gpd.GeoDataFrame({"v": [1.0, 2, 3, 4]}, geometry=squares, index=list("ABCD"))
