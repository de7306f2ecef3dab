"""The counties of Georgia, bundled."""

from __future__ import annotations

import geopandas as gpd

from ._catalogue import credits
from ._download import bundled

_LABELS = {
    "PctFB": "Born abroad (%)",
    "PctPov": "Below the poverty line (%)",
    "PctBach": "With a bachelor's degree (%)",
    "PctRural": "Living in rural areas (%)",
    "PctEld": "Aged 65 or over (%)",
    "PctBlack": "Black residents (%)",
    "TotPop90": "Population",
}


def georgia() -> gpd.GeoDataFrame:
    """Load the 159 counties of Georgia with the 1990 census; works offline.

    Returns
    -------
    geopandas.GeoDataFrame
        Polygons in UTM zone 16N, indexed by FIPS code (``AreaKey``), with ``name``,
        the percentages ``PctFB`` (born abroad), ``PctPov`` (in poverty), ``PctBach``,
        ``PctRural``, ``PctEld`` and ``PctBlack``, the population ``TotPop90``, and a second
        geometry, ``site``: the points that the GWR literature uses for the counties, from
        which distances are taken. Drop it before ``to_file``, which writes only one geometry.
        ``attrs`` holds ``title``, ``source``, ``licence`` and the columns' ``labels``.
    """
    frame = gpd.read_parquet(bundled("georgia.parquet"))
    frame["site"] = gpd.points_from_xy(frame.pop("X"), frame.pop("Y"), crs=frame.crs)
    frame.attrs = {**credits("georgia"), "labels": dict(_LABELS)}
    return frame
