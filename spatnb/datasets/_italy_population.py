"""The municipalities of Italy at three censuses."""

from __future__ import annotations

from functools import cache
from typing import Literal

import geopandas as gpd
import numpy as np

from spatnb.core import Progress, check_choice

from ._catalogue import credits
from ._download import bundled, fetch, is_cached
from ._italy_areas import read_memberships

YEARS = (2001, 2011, 2021)

_LABELS = {
    "log_density": "Log of people per km²",
    "density": "People per km²",
    "population": "Population",
}


def italy_population(
    *, source: Literal["auto", "bundled", "paper"] = "auto", progress: Progress | None = None
) -> gpd.GeoDataFrame:
    """Load the 7,904 Italian municipalities of January 2022 with the censuses of 2001 to 2021.

    Parameters
    ----------
    source : {"auto", "bundled", "paper"}
        ``"paper"`` adds the labour areas and inner areas that Fiaschi, Parenti and Ricci (2023)
        use, downloading 5 MB if need be. ``"auto"`` adds them if they are in the cache.
    progress : callable, optional
        Called as ``progress(done, total)`` in bytes during a download.

    Returns
    -------
    geopandas.GeoDataFrame
        Polygons in UTM zone 32N, indexed by the ISTAT ``code`` as text, with ``name``,
        ``province``, ``region``, ``macro_area`` and ``area_km2``; ``population_Y``,
        ``density_Y`` and ``log_density_Y`` for Y in 2001, 2011 and 2021; ``growth_2001_2021``
        in per cent; and ``stable``, true where all three censuses count the same territory.
        A count of another territory than today's is missing.

        The download adds ``labour_area_2001``, ``labour_area_2021``, ``inner_class`` (A to F),
        ``inner_area`` (classes D to F) and ``project_area`` (one of the 72 funded in 2014-20, or
        missing). ``attrs`` holds ``title``, ``source``, ``licence`` and the columns' ``labels``.
    """
    check_choice("source", source, ("auto", "bundled", "paper"))
    italy = _read_bundled().copy()
    about = credits("italy")
    if source == "paper" or (source == "auto" and is_cached("italy_population")):
        folder = fetch("italy_population", progress=progress)
        italy = italy.join(read_memberships(folder, italy))
        about["source"] += "; inner areas: Dipartimento per le politiche di coesione"
        about["licence"] += "; inner areas: Italian government publication, terms not checked"
    italy = italy[[*italy.columns.drop(["cadastral_code", "geometry"]), "geometry"]]
    labels = {
        f"{name}_{year}": f"{text}, {year}" for name, text in _LABELS.items() for year in YEARS
    }
    labels |= {"growth_2001_2021": "Population change, 2001-21 (%)", "area_km2": "Area (km²)"}
    italy.attrs = {**about, "labels": labels}
    return italy


@cache
def _read_bundled() -> gpd.GeoDataFrame:
    italy = gpd.read_parquet(bundled("italy.parquet"))
    for year in YEARS:
        italy[f"density_{year}"] = italy[f"population_{year}"] / italy["area_km2"]
    for year in YEARS:
        italy[f"log_density_{year}"] = np.log(italy[f"density_{year}"])
    italy["growth_2001_2021"] = 100 * (italy["population_2021"] / italy["population_2001"] - 1)
    italy["stable"] = italy[[f"population_{year}" for year in YEARS]].notna().all(axis=1)
    return italy
