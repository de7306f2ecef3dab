"""Unemployment and net migration in the counties of the contiguous United States."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Literal

import geopandas as gpd
import pandas as pd

from spatnb.core import check_choice

from ._catalogue import credits
from ._download import bundled, fetch, is_cached

_LABELS = {"unemployment": "Unemployment{} (%)", "migration": "Net migration{} (per 1,000)"}
# The first period of each source is its main one.
_PAPER_PERIODS = ((2003, 2008), (2003, 2005), (2004, 2006), (2005, 2007), (2006, 2008))
_BUNDLED_PERIODS = ((2011, 2013), (2014, 2016), (2017, 2019), (2011, 2019))
_EMPTIED_BY_KATRINA = ["22071", "22087"]  # Orleans and St. Bernard


def us_counties(
    *,
    source: Literal["auto", "bundled", "paper"] = "auto",
    adjust_2006: bool = False,
    progress: Callable[[int, int], object] | None = None,
) -> gpd.GeoDataFrame:
    """Load 3,108 US counties with their rates of unemployment and net migration.

    Parameters
    ----------
    source : {"auto", "bundled", "paper"}
        "paper" is the data of Herrera, Ruiz and Mur (2014) for 2003-08, downloaded if need be
        (5.5 MB). "bundled" works offline and has other years: unemployment in 2009 and
        migration in 2011-19. "auto" is the paper's if it is in the cache, and never downloads.
    adjust_2006 : bool
        Divide the 2006 migration rates of Orleans and St. Bernard, which Hurricane Katrina
        emptied, by ten. The paper does not mention this, but its Tables 6 and 7 imply it.
        The bundled data have no 2006.
    progress : callable, optional
        Called as ``progress(done, total)`` in bytes during a download.

    Returns
    -------
    geopandas.GeoDataFrame
        Polygons in EPSG:5070, indexed by FIPS code, with ``name``, ``state``, rates by year
        (``migration_2003``), their means over periods (``migration_2003_2005``), and
        ``unemployment`` and ``migration`` for the main period. The paper's data have a second
        geometry, ``site``: the census's point for each county, from which distances are taken.
        ``attrs`` holds ``title``, ``source``, ``licence``, the columns' ``labels``, ``is_paper``,
        and ``periods``, as ``{period: {variable: column}}``.
    """
    check_choice("source", source, ("auto", "bundled", "paper"))
    is_paper = source == "paper" or (source == "auto" and is_cached("us_counties"))
    frame = gpd.read_parquet(bundled("us_counties.parquet"))
    if is_paper:
        table = _read_paper(fetch("us_counties", progress=progress))
        frame = frame[["name", "state", "geometry"]].join(table, how="inner")
        if adjust_2006:
            frame.loc[_EMPTIED_BY_KATRINA, "migration_2006"] /= 10
    else:
        frame = frame.dropna()  # Bedford city joined its county in 2013
    periods = {
        f"{first}-{last % 100:02d}": _add_period(frame, first, last)
        for first, last in (_PAPER_PERIODS if is_paper else _BUNDLED_PERIODS)
    }
    labels = {name: _label(name) for name in frame if name.split("_")[0] in _LABELS}
    for variable, column in next(iter(periods.values())).items():
        frame[variable], labels[variable] = frame[column], labels[column]
    rates = [*_LABELS, *sorted(set(labels) - set(_LABELS), key=lambda name: (len(name), name))]
    frame = frame[["name", "state", *rates, *(["site"] if is_paper else []), "geometry"]]
    frame.attrs = {
        **credits("us_counties" if is_paper else "us"),
        "source": "US Census Bureau and Bureau of Labor Statistics",
        "labels": labels,
        "periods": periods,
        "is_paper": is_paper,
    }
    return frame


def _add_period(frame: pd.DataFrame, first: int, last: int) -> dict[str, str]:
    """Average each rate over the years that a county has; return the columns to compare."""
    columns = {}
    for variable in _LABELS:
        years = [f"{variable}_{year}" for year in range(first, last + 1)]
        if years[0] in frame:
            columns[variable] = f"{variable}_{first}_{last}"
            frame[columns[variable]] = frame[years].mean(axis=1)
        else:
            columns[variable] = f"{variable}_2009"
    return columns


def _label(column: str) -> str:
    variable, first, *last = column.split("_")
    return _LABELS[variable].format(f" {first}" + "".join(f"-{year[2:]}" for year in last))


def _read_paper(folder: Path) -> pd.DataFrame:
    """Join the three files. Broomfield, founded in 2001, is not in the 2000 gazetteer."""
    years = range(2003, 2009)
    rates = {f"rate{year % 100:02d}": f"unemployment_{year}" for year in years}
    moves = {f"RNETMIG{year}": f"migration_{year}" for year in years}
    labour = pd.read_csv(folder / "county-laborforce.csv", usecols=["state", "county", *rates])
    labour.index = _fips(labour["state"], labour["county"])
    people = pd.read_csv(
        folder / "co-est2009-alldata.csv",
        encoding="latin-1",
        usecols=["SUMLEV", "STATE", "COUNTY", *moves],
    ).query("SUMLEV == 50")
    people.index = _fips(people["STATE"], people["COUNTY"])
    lines = (folder / "county2k.txt").read_text(encoding="latin-1").splitlines()
    places = {line[2:7]: (float(line[-11:]), float(line[-21:-11])) for line in lines if line}
    longitude, latitude = zip(*places.values(), strict=True)
    points = gpd.points_from_xy(longitude, latitude, crs="EPSG:4269").to_crs("EPSG:5070")
    parts = [
        labour[list(rates)].rename(columns=rates).apply(pd.to_numeric, errors="coerce"),
        people[list(moves)].rename(columns=moves),
        pd.DataFrame({"site": points}, index=list(places)),
    ]
    return pd.concat(parts, axis=1, join="inner").rename_axis("fips")


def _fips(state: pd.Series, county: pd.Series) -> pd.Index:
    return pd.Index((state * 1000 + county).astype(str).str.zfill(5))
