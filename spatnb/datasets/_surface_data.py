"""Observations within a boundary."""

from dataclasses import dataclass

import geopandas as gpd


@dataclass(frozen=True, eq=False, repr=False)
class SurfaceData:
    """What a soap film needs: observations and the boundary around them.

    Attributes
    ----------
    data : geopandas.GeoDataFrame
        One point per site and time. ``attrs`` holds the columns' ``labels``.
    boundary : geopandas.GeoSeries
        The polygons of the region, the largest first.
    title, source, licence : str
    """

    data: gpd.GeoDataFrame
    boundary: gpd.GeoSeries
    title: str = ""
    source: str = ""
    licence: str = ""

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.title!r}, {len(self.data):,} rows)"
