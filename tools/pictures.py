"""Draw the start page's pictures from the bundled data: ``python -m tools.pictures``."""

import io
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import spatnb
from spatnb import datasets

FOLDER = Path(__file__).resolve().parents[1] / "notebooks" / "pictures"
RED, BLUE, GREY = "#b2182b", "#2166ac", "#e3e6ea"


def moran(axes: Axes) -> None:
    counties = datasets.us_counties(source="bundled")
    weights = spatnb.spatial_weights(counties, "knn", k=8)
    found = spatnb.local_moran(counties, "unemployment", weights, seed=1)
    colours = {"high-high": RED, "low-low": BLUE, "high-low": "#f4a582", "low-high": "#92c5de"}
    clusters = found.to_frame()["cluster"]
    counties.plot(ax=axes, color=[colours.get(name, GREY) for name in clusters], linewidth=0)


def correlation(axes: Axes) -> None:
    counties = datasets.georgia()
    r = spatnb.local_correlation(counties, "PctFB", "PctPov", bandwidth=40).to_frame()["r"]
    style = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1, "edgecolor": "white", "linewidth": 0.3}
    counties.assign(r=r).plot("r", ax=axes, **style)


def dynamics(axes: Axes) -> None:
    italy = datasets.italy_population(source="bundled").query("stable")
    weights = spatnb.spatial_weights(italy, "knn", k=10)
    start, end = (spatnb.moran_space(italy, f"log_density_{y}", weights) for y in (2001, 2021))
    field = spatnb.vector_field(start, end, grid=26).to_frame()
    field = field[field["density"] > field["density"].max() / 150]
    axes.scatter(start["y"], start["wy"], s=1.5, color="#b9c2cc", linewidths=0)
    colours = np.where(field["dy"] > 0, RED, BLUE)
    arrows = field[["y", "wy", "dy", "dwy"]].to_numpy().T
    axes.quiver(*arrows, color=colours, angles="xy", scale_units="xy", scale=0.6, width=0.004)
    axes.set(xlim=(0.5, 8.7), ylim=(1.5, 8.2))


def smoothing(axes: Axes) -> None:
    italy = datasets.italy_population(source="bundled").dropna(subset="growth_2001_2021")
    parts = shapely.get_parts(italy.buffer(1500, 2).union_all())
    coast = shapely.MultiPolygon(
        [shapely.Polygon(part.exterior).simplify(2000) for part in parts if part.area > 1e10]
    )
    inland = italy[italy.centroid.within(coast)]
    fit = spatnb.soap_film(inland, "growth_2001_2021", boundary=coast, family="gaussian")
    west, south, east, north = coast.bounds
    x, y = np.meshgrid(np.arange(west, east, 3000), np.arange(south, north, 3000))
    inside = shapely.contains_xy(coast, x, y)
    surface = np.full(x.shape, np.nan)
    surface[inside] = fit.predict(np.column_stack([x[inside], y[inside]]))["mean"]
    axes.contourf(x, y, surface, np.linspace(-30, 30, 16), cmap="RdBu_r", extend="both")
    gpd.GeoSeries([coast]).boundary.plot(ax=axes, color="#566270", linewidth=0.4)


def causality(axes: Axes) -> None:
    counties = datasets.us_counties(source="bundled")
    west, south, east, north = counties.total_bounds
    across, down = 1.02 * (east - west), 0.55 * (south - north)
    for column, shift, colour in [("unemployment", 0, "#b35806"), ("migration", 1, "#542788")]:
        high = counties[column] > counties[column].median()
        moved = counties.translate(shift * across, shift * down)
        moved.plot(ax=axes, color=np.where(high, colour, GREY), linewidth=0)
        label = (west + (shift + 0.5) * across, north + down if shift else south)
        axes.text(*label, column, color=colour, ha="center", va="bottom" if shift else "top")


def flows(axes: Axes) -> None:
    germany = datasets.german_migration(source="bundled")
    germany.areas.plot(ax=axes, color=GREY, edgecolor="white", linewidth=0.8)
    sites = germany.areas.representative_point().get_coordinates()
    largest = germany.flows.groupby(["origin", "destination"])["flow"].mean().nlargest(40)
    for (origin, destination), flow in largest.items():
        arrow = {"arrowstyle": "simple", "connectionstyle": "arc3,rad=0.2", "lw": 0, "alpha": 0.8}
        arrow |= {"color": BLUE, "mutation_scale": 3 + 12 * flow / largest.max()}
        axes.annotate("", sites.loc[destination], sites.loc[origin], arrowprops=arrow)
    axes.figure.text(0.98, 0.03, "Simulated flows", ha="right", color="#566270", size=8)


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    for draw in (moran, correlation, dynamics, smoothing, causality, flows):
        figure = Figure(figsize=(4, 2.3), dpi=160)
        axes = figure.add_axes((0, 0, 1, 1))
        axes.margins(0.02)
        draw(axes)
        axes.set_axis_off()
        figure.savefig(buffer := io.BytesIO(), format="png")
        path = FOLDER / f"{draw.__name__}.png"
        picture = Image.open(buffer).convert("RGB")
        picture.quantize(128, method=Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
        print(path)


if __name__ == "__main__":
    main()
