"""The municipalities of Greece, by download."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import geopandas as gpd
import shapely

from ._catalogue import credits
from ._download import fetch

_LABELS = {
    "Foreig01": "Foreign citizens (%)",
    "Income01": "Mean household income (€)",
    "UnemrT01": "Unemployment (%)",
    "UnemrM01": "Male unemployment (%)",
    "UnemrF01": "Female unemployment (%)",
    "PrSect01": "Working in the primary sector (%)",
    "PopTot01": "Population",
    "PopM01": "Male population",
    "PopF01": "Female population",
}


def greece(*, progress: Callable[[int, int], object] | None = None) -> gpd.GeoDataFrame:
    """Load 325 Greek municipalities with the 2001 census, downloading 1.5 MB if need be.

    These are the public data of Kalogirou (2015). The paper itself used a finer
    division, into 1,033 local authorities, so its numbers differ.

    Parameters
    ----------
    progress : callable, optional
        Called as ``progress(done, total)`` in bytes during a download.

    Returns
    -------
    geopandas.GeoDataFrame
        Polygons in the Greek Grid, indexed by ``OBJECTID``, with ``name``,
        ``CodeELSTAT``, ``Foreig01`` (per cent foreign citizens), ``Income01`` (mean
        recorded household income, euros), unemployment, primary-sector and population
        columns, and a second geometry, ``site``: the published centroids, from which
        distances are taken. Drop it before ``to_file``, which writes only one geometry.
        ``attrs`` holds ``title``, ``source``, ``licence`` and the columns' ``labels``.
    """
    frame = _read(fetch("greece", progress=progress) / "GR.Municipalities.RData").copy()
    frame.attrs = {**credits("greece"), "labels": dict(_LABELS)}
    return frame


@lru_cache(maxsize=1)
def _read(path: Path) -> gpd.GeoDataFrame:
    import rdata

    with warnings.catch_warnings():
        # rdata has no classes for sp's objects and says so; their slots are enough.
        warnings.filterwarnings("ignore", "Missing constructor|Unknown encoding")
        source = rdata.read_rda(path)["GR.Municipalities"]
    table = source.data.rename(columns=str).astype(
        {"OBJECTID": "int64", "Name": str, "CodeELSTAT": str}
    )
    table["name"] = table["Name"].str.title()
    frame = gpd.GeoDataFrame(
        table.set_index("OBJECTID")[["name", "CodeELSTAT", *_LABELS]],
        geometry=[_shape(area) for area in source.polygons],
        crs="EPSG:2100",
    )
    frame["site"] = gpd.points_from_xy(table["X"], table["Y"], crs=frame.crs)
    return frame


def _shape(area: Any) -> shapely.MultiPolygon:
    """Assemble sp's rings; its comment gives each hole the number of its shell."""
    owners = [int(owner) for owner in area.comment[0].split()]
    rings = [ring.coords for ring in area.Polygons]
    holes: dict[int, list[Any]] = {}
    for ring, owner in zip(rings, owners, strict=True):
        holes.setdefault(owner, []).append(ring)
    return shapely.MultiPolygon(
        [
            shapely.Polygon(ring, holes.get(number))
            for number, (ring, owner) in enumerate(zip(rings, owners, strict=True), 1)
            if owner == 0
        ]
    )
