"""The paper's example, and the results that it announces."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from spatnb import datasets, plot, smoothing
from spatnb.core import Progress
from spatnb.datasets import ItalyForeigners, SurfaceData, is_cached
from spatnb.smoothing import SurfaceFit

from ._common import map_grid, surfaces

_COLOURS = {"Italy": plot.INK, "North": plot.BLUE, "Centre": plot.GREEN, "South": plot.ORANGE}
# The paper's Table 1: the part of the boundary, its grid, and its knots inside, around and in time.
_TABLE_ONE = {
    "Mainland": (0, (20, 25), 109, 50, 20),
    "Sardinia": (2, (10, 10), 50, 20, 4),
    "Sicily": (1, (10, 10), 40, 20, 4),
}
_DOWNLOAD = "Choose “Foreign residents in Italy” in the explorer's Data menu, then reload this page"


def example() -> tuple[SurfaceData, str, str]:
    """Return the paper's data or else the simulation, a family, and the column of population."""
    if is_cached("italy_foreigners"):
        return datasets.italy_foreigners(), "tweedie", "population_2008"
    return datasets.simulate_incidence(), "gamma", "population"


def _label(italy: SurfaceData) -> str:
    return italy.data.attrs["labels"]["incidence"]


def about(italy: SurfaceData) -> str:
    data = italy.data
    years, sites = data["year"].nunique(), int((data["year"] == data["year"].max()).sum())
    if not isinstance(italy, ItalyForeigners):
        return (
            f"**These data are simulated**: a made-up incidence in {sites:,} real municipalities "
            f"over {years} years. They say nothing about migration. {_DOWNLOAD}, to follow the "
            "lesson with the authors' own data."
        )
    return (
        f"These are the authors' data, from ISTAT: the mean incidence of the municipalities in "
        f"each of {sites:,} grid cells, in {years} years. {int((data['incidence'] == 0).sum())} "
        "values are zero. **The values for 2003 are about half the official ones**, so the jump "
        "to 2004 is mostly an error in the file."
    )


def observed_maps(italy: SurfaceData) -> Any:
    data, maps = italy.data, {}
    scale = plot.numeric_scale(data["incidence"], _label(italy), trim=0.01)
    for year in (data["year"].min(), data["year"].max()):
        rows = data[data["year"] == year]
        colours = scale.paint(rows["incidence"])
        maps[str(year)] = None, [plot.Points(rows.geometry.x, rows.geometry.y, 4.5, colour=colours)]
    return map_grid(italy.boundary, maps, scale, columns=2, height=4.4)


def _by_year(fit: SurfaceFit, scale: plot.Scale, layers: Any = None) -> Any:
    yearly = zip(fit.times, surfaces(fit, fit.times), strict=True)
    maps = {str(year): (values, layers[year] if layers else []) for year, values in yearly}
    return map_grid(fit.boundary, maps, scale, columns=3, height=6.2)


def yearly_maps(italy: SurfaceData, fit: SurfaceFit) -> tuple[Any, ...]:
    fitted = fit.to_frame()["mean"]
    last = italy.data["year"] == fit.times[-1]
    ranked = fitted[last].groupby(italy.data["region"]).mean().sort_values()
    text = (
        f"{fit.summary()} In {fit.times[-1]} the surface is highest on average in "
        f"{ranked.index[-1]} ({ranked.iloc[-1]:.1f}%) and lowest in {ranked.index[0]} "
        f"({ranked.iloc[0]:.1f}%)."
    )
    caveats = "".join(f"\n\n*Caveat: {caveat}*" for caveat in fit.caveats)
    return _by_year(fit, plot.numeric_scale(fitted, _label(italy), trim=0.002)), text + caveats


def trend_figure(
    italy: SurfaceData, plain: pd.DataFrame, weighted: pd.DataFrame
) -> tuple[Any, ...]:
    figure, axes = plot.panels(2, width=8, height=3.4)
    top = 1.05 * max(plain["upper"].max(), weighted["upper"].max())
    titles = "Sites count equally (the paper)", "Weighted by population"
    for panel, trends, title in zip(axes, (plain, weighted), titles, strict=True):
        named = dict(iter(trends.groupby("region", sort=False)))
        layers = smoothing.trend_layers(named, _COLOURS, timed=True)
        plot.draw_chart(panel, *layers, title=title, y_label=_label(italy), y_limits=(0, top))
    table = plain.pivot(index="time", columns="region", values="median")
    start, end = table.iloc[1], table.iloc[-1]
    return figure, (
        f"From {start.name} to {end.name} the mean went from {start['North']:.1f}% to "
        f"{end['North']:.1f}% in the North and from {start['South']:.1f}% to {end['South']:.1f}% "
        f"in the South, with the islands. The gap between them was "
        f"{start['North'] - start['South']:.1f} points and became "
        f"{end['North'] - end['South']:.1f}; their ratio was {start['North'] / start['South']:.1f} "
        f"and became {end['North'] / end['South']:.1f}. Whether a country is “polarising” can "
        "depend on which of the two you report."
    )


def beside_the_paper(italy: SurfaceData, fit: SurfaceFit) -> tuple[Any, ...]:
    if not isinstance(italy, ItalyForeigners):
        return (
            "The paper quotes an incidence of 3.4% in 2003 and 6.5% in 2008, in 8,094 "
            f"municipalities. A simulation cannot check those. {_DOWNLOAD}.",
        )
    towns = italy.municipalities.data
    trend = fit.trend(weights="population_2008", simulations=20)["mean"]
    rows = {
        "Municipalities": (8094, len(towns)),
        "2008: foreign residents per 100 residents": (
            6.5,
            100 * towns["foreign"].sum() / towns["population"].sum(),
        ),
        "2008: the surface, weighted by population": (6.5, trend.iloc[-1]),
        "2008: plain mean of the municipalities": (np.nan, towns["incidence"].mean()),
        "2003: the surface, weighted by population": (3.4, trend.iloc[0]),
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=["Paper", "Ours"]), (
        "The counts of 2008 give the official rate. The surface falls short, mainly because it is "
        "fitted to plain means of municipalities, in which a village counts as much as a city, "
        "and cities tend to have more foreign residents than their surroundings. The figure for "
        "2003 also carries the error in the authors' file."
    )


def table_one(italy: SurfaceData, family: str, progress: Progress | None = None) -> tuple[Any, ...]:
    """Fit the paper's model to each land, with the basis sizes of its Table 1."""
    rows, years = {}, italy.data["year"].nunique()
    for name, (part, grid, inside, around, in_time) in _TABLE_ONE.items():
        land = italy.boundary.iloc[part]
        fit = smoothing.soap_film(
            italy.data.iloc[italy.data.sindex.query(land, "contains")],
            "incidence",
            boundary=land,
            time="year",
            knots=grid,
            boundary_knots=around,
            time_knots=min(in_time, years),
            family=family,
            effects="none",
            progress=progress,
        )
        rows[name] = {
            "Knots, paper": inside,
            "Knots, ours": len(fit.knots),
            "Dropped at the coast": fit.parts["knots_dropped"].iloc[0],
            "Boundary": around,
            "Time, paper": in_time,
            "Time, ours": min(in_time, years),
            "edf": fit.edf,
            "Deviance explained (%)": 100 * fit.deviance_explained,
        }
    return pd.DataFrame.from_dict(rows, orient="index"), (
        "We start from the paper's grids, but on a more detailed coast, and drop knots by their "
        f"distance from it where the authors removed them one by one. The {years} years cannot "
        f"carry the mainland's 20 functions of time, so we use {years}. The paper reports no fit "
        "to compare with the last two columns."
        + ("" if isinstance(italy, ItalyForeigners) else " Here they describe simulated data.")
    )


def four_provinces() -> pd.DataFrame:
    """Return an invented table, small enough to rank by eye."""
    columns = {
        "value_added": [30_000, 26_000, 19_000, 14_000],
        "unemployment": [3, 4, 9, 15],
        "employment": [68, 66, 55, 43],
    }
    return pd.DataFrame(columns, index=pd.Index(list("ABCD"), name="Invented province"))


def provinces(italy: SurfaceData) -> gpd.GeoDataFrame:
    """Return the authors' index, or else one from economies that depend on latitude alone."""
    if isinstance(italy, ItalyForeigners):
        return italy.attractiveness
    table = italy.data.drop_duplicates(["province", "year"]).reset_index(drop=True)
    random, north = np.random.default_rng(0), np.tanh((table.geometry.y - 4.65e6) / 2e5)
    province = pd.factorize(table["province"])[0]
    strength = north + random.normal(0, 0.25, province.max() + 1)[province]
    noise = random.normal(0, 0.08, (3, len(table)))
    table = table.assign(
        value_added=21_000 + 6_000 * (strength + noise[0]),
        unemployment=9 - 4 * (strength + noise[1]),
        employment=57 + 9 * (strength + noise[2]),
    )
    columns = "value_added", "unemployment", "employment"
    return table.assign(attractiveness=smoothing.attractiveness_index(table, *columns, time="year"))


def _index_label(italy: SurfaceData) -> str:
    return "Attractiveness" if isinstance(italy, ItalyForeigners) else "Simulated attractiveness"


def index_maps(italy: SurfaceData, index: gpd.GeoDataFrame, fit: SurfaceFit) -> Any:
    scale = plot.numeric_scale([], f"{_index_label(italy)} (0 to 100)", limits=(0, 100))
    dots = {
        year: [plot.Points(rows.geometry.x, rows.geometry.y, 5, "#ffffff", colour=colours)]
        for year, rows in index.groupby("year")
        for colours in [scale.paint(rows["attractiveness"])]
    }
    return _by_year(fit, scale, dots)


def index_and_incidence(
    italy: SurfaceData, index: gpd.GeoDataFrame, fit: SurfaceFit
) -> tuple[Any, ...]:
    keys = ["province", "year"]
    smoothed = fit.to_frame()["mean"].groupby([italy.data[key] for key in keys]).mean()
    pairs = index.join(smoothed, on=keys, how="inner")

    def correlation(rows: pd.DataFrame) -> float:
        return rows["attractiveness"].corr(rows["mean"])

    groups = {"Italy": pairs} | {
        name: pairs[pairs["macro_area"] == name] for name in list(_COLOURS)[1:]
    }
    table = pd.DataFrame(
        {name: rows.groupby("year").apply(correlation) for name, rows in groups.items()}
    )
    year, layers = table.index[-1], []
    for name, rows in list(groups.items())[1:]:
        last = rows[rows["year"] == year]
        look: dict[str, Any] = {"colour": _COLOURS[name], "label": name}
        layers.append(plot.Points(last["attractiveness"], last["mean"], 6, **look))
    figure, (left, right) = plot.panels(2, width=8, height=3.4)
    labels = {"x_label": _index_label(italy), "y_label": _label(italy)}
    plot.draw_chart(left, *layers, title=f"Provinces in {year}", **labels)
    lines = [
        plot.Line(table.index, table[name], colour=_COLOURS[name], label=name) for name in table
    ]
    plot.draw_chart(right, plot.Rule(width=0.8), *lines, title="Correlation", y_limits=(-1, 1))
    r = table.iloc[-1]
    text = (
        f"In {year} the index and the smoothed incidence correlate at {r['Italy']:.2f} over "
        f"{(pairs['year'] == year).sum()} provinces. Within the North it is {r['North']:.2f}, the "
        f"Centre {r['Centre']:.2f} and the South {r['South']:.2f}."
    )
    if not isinstance(italy, ItalyForeigners):
        text += " In this simulation neither affects the other: both simply rise to the north."
    return figure, text
