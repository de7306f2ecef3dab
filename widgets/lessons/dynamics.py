"""Figures, tables and computed paragraphs of the lesson on dynamics in Moran space."""

import threading
from collections.abc import Callable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from spatnb import dynamics, plot
from spatnb.core import Progress, quietly
from spatnb.dynamics import (
    BandwidthSearch,
    Dispersion,
    FieldBootstrap,
    VectorField,
    cross_table,
    funding_status,
    moran_curve,
    moran_space,
    vector_field,
)

from .._dynamics._data import INNER_CLASSES
from .._dynamics._tabs import share_table
from ._dynamics_lab import AttractorLab, toy

__all__ = [
    "AttractorLab",
    "about_data",
    "bandwidths",
    "basins",
    "cities",
    "density_maps",
    "field_figure",
    "moran_scatter",
    "neighbours",
    "once",
    "over_time",
    "partition",
    "policy",
    "quietly",
    "sensitivity",
    "table_1",
    "toy",
]

_AXES = {"x_label": "y: log density", "y_label": "Wy: the neighbours' mean"}
_PAPER_TABLE = pd.DataFrame(
    {
        "Areas": ["65% (62.5–74.5)", "14% (1.1–33.5)", "21% (1.5–30)"],
        "Population": ["93% (92.1–94.7)", "2% (0.1–6.9)", "5% (0.1–6.7)"],
    },
    index=["urban", "suburban", "rural"],
)
# The paper's Table 2: name, and log density in 1984 and 2019, by ISTAT code.
_CITIES = {
    "058091": ("Rome", 7.70, 7.69),
    "015146": ("Milan", 9.06, 8.95),
    "063049": ("Naples", 9.23, 8.99),
    "001272": ("Turin", 9.04, 8.80),
    "082053": ("Palermo", 8.40, 8.31),
    "010025": ("Genoa", 8.05, 7.77),
    "037006": ("Bologna", 8.06, 7.93),
    "048017": ("Florence", 8.37, 8.19),
    "072006": ("Bari", 8.05, 7.90),
    "087015": ("Catania", 7.64, 7.40),
    "027042": ("Venice", 6.70, 6.44),
    "083048": ("Messina", 7.08, 6.98),
    "080063": ("Reggio di Calabria", 6.61, 6.60),
    "092009": ("Cagliari", 7.93, 7.49),
}


def once(work: Callable[[Progress], Any]) -> Callable[[Progress], Any]:
    """Let several steps share one slow result: the first to ask computes it."""
    lock, done = threading.Lock(), list[Any]()

    def shared(progress: Progress) -> Any:
        with lock:
            if not done:
                done.append(work(progress))
        return done[0]

    return shared


def _downloaded(italy: pd.DataFrame) -> bool:
    return "labour_area_2021" in italy


def neighbours(italy: gpd.GeoDataFrame) -> tuple[dict[int, Any], pd.Series]:
    """Return the neighbours at each census, and the groups to resample."""
    if not _downloaded(italy):
        return dict.fromkeys((2001, 2011, 2021), "queen"), italy["province"]
    old, new = italy["labour_area_2001"], italy["labour_area_2021"]
    return {2001: old, 2011: new, 2021: new}, new


def about_data(italy: gpd.GeoDataFrame) -> str:
    """Say which data are in use, and what the download adds."""
    text = (
        f"Of the {len(italy):,} municipalities, {italy['stable'].sum():,} have a count of the same "
        "territory at all three censuses; most of the others were formed by mergers. "
    )
    if _downloaded(italy):
        return text + (
            "**As in the paper, neighbours are the other members of a labour area**, a group of "
            f"municipalities within which most people live and work: the "
            f"{italy['labour_area_2001'].nunique()} areas of 2001 at the first census, and the "
            f"{italy['labour_area_2021'].nunique()} of 2021 afterwards."
        )
    return text + (
        "**Here, neighbours are municipalities that touch**, and provinces serve as groups. The "
        "paper uses labour areas, within which most people live and work. To use them, and the "
        "map of funded areas, choose *Italy, 2001–21, with labour areas* in the explorer below, "
        "download the data and reload this page."
    )


def density_maps(italy: gpd.GeoDataFrame) -> Figure:
    """Draw the paper's Figure 1."""
    figure, axes = plot.panels(3, width=9, height=3.9)
    shapes, first, last = plot.Shapes(italy), italy["log_density_2001"], italy["log_density_2021"]
    large = shapes.data_sites[italy["population_2021"] > 100_000]
    dots = plot.Points(large[:, 0], large[:, 1], 3.5, colour=plot.RED, label="Over 100,000 people")
    scale = plot.numeric_scale([first, last], "Log of people per km²")
    plot.draw_map(axes[0], shapes, first, scale, dots, title="2001", legend=False)
    plot.draw_map(axes[1], shapes, last, scale, dots, title="2021")
    change = plot.numeric_scale(last - first, "Change in the log", diverging=True, trim=0.01)
    plot.draw_map(axes[2], shapes, last - first, change, title="Change")
    return figure


def over_time(result: Dispersion, italy: gpd.GeoDataFrame) -> tuple[Figure, str]:
    """Draw the paper's Figure 2, and read it."""
    table, (figure, axes) = result.table, plot.panels(3, 2, width=8, height=4.2)
    years = table.index.to_numpy()
    people = [italy.loc[italy["stable"], f"population_{year}"].sum() / 1e6 for year in years]
    percent = table[["between", "within"]] * 100
    series = {
        "Coefficient of variation": (None, "cv"),
        "Variance between groups (%)": (percent["between"], None),
        "Variance within groups (%)": (percent["within"], None),
        "Mean people per km²": (None, "mean"),
        "Moran's I": (None, "moran"),
        "Population (millions)": (people, None),
    }
    for panel, (title, (values, name)) in zip(axes, series.items(), strict=True):
        if name:
            result.plot(ax=panel, column=name, title=title)
        else:
            layers = plot.Line(years, values), plot.Points(years, values)
            plot.draw_chart(panel, *layers, title=title, x_ticks=plot.period_ticks(table.index))
    return figure, (
        f"{result.summary()} In {years[-1]}, {table['between'].iloc[-1]:.0%} of the variance lies "
        "between groups. The shaded 95% bands allow for neighbours being alike."
    )


def _city_layers(space: pd.DataFrame) -> list[plot.Layer]:
    y, wy = space.loc[list(_CITIES)].to_numpy().T
    return [plot.Points(y, wy, 7, plot.INK, colour=plot.YELLOW, label="Metropolitan cities")]


def cities(italy: gpd.GeoDataFrame) -> pd.DataFrame:
    """Return the paper's Table 2 beside the censuses."""
    paper = pd.DataFrame(_CITIES, index=["name", "1984, paper", "2019, paper"]).T
    ours = italy.loc[paper.index, ["log_density_2001", "log_density_2021"]]
    table = paper.join(ours.set_axis(["2001", "2021"], axis=1)).set_index("name")
    order = ["1984, paper", "2001", "2019, paper", "2021"]
    return table[order].map("{:.2f}".format).rename_axis(index=None)


def moran_scatter(
    start: pd.DataFrame, end: pd.DataFrame, italy: gpd.GeoDataFrame, groups: pd.Series
) -> tuple[Figure, str]:
    """Draw the paper's Figure 3, and read the later curve."""
    figure, axes = plot.panels(2, width=8.4, height=3.9)
    for panel, space, year in zip(axes, (start, end), (2001, 2021), strict=True):
        curve = moran_curve(space, groups=groups)
        size = 1.5 + (italy[f"population_{year}"].fillna(0) / 10_000) ** 0.5
        limits: dict[str, Any] = {"x_limits": (-1, 10), "y_limits": (0, 10)}
        drawn = plot.describe(curve, size=size, title=str(year), **limits, **_AXES)
        plot.draw(panel, drawn.adding(*_city_layers(space)))
    low, high = end["y"].quantile([0.05, 0.75])
    slopes = np.interp([low, high], curve.curve["y"], curve.curve["slope"])
    return figure, (
        f"In 2021 the slope is {slopes[0]:.2f} among very sparse municipalities (the 5th "
        f"percentile of density) and {slopes[1]:.2f} among fairly dense ones (the 75th). A single "
        "Moran's I averages over such differences. Larger dots have more people."
    )


def field_figure(draws: FieldBootstrap) -> tuple[Figure, str]:
    """Draw the paper's Figure 4."""
    field, nodes = draws.field, draws.to_frame()
    figure, (axes,) = plot.panels(width=8, height=5.4)
    plot.draw_chart(
        axes,
        dynamics.variance_background(nodes),
        *dynamics.mean_lines(field.start),
        dynamics.position_dots(field.start, 2.5, colour=plot.ORANGE, opacity=0.4, label="2001"),
        dynamics.position_dots(field.end, 2.5, colour=plot.SKY, opacity=0.4, label="2021"),
        *dynamics.curve_layers(moran_curve(field.start), plot.RED, "Moran curve, 2001")[1:],
        *dynamics.curve_layers(moran_curve(field.end), plot.BLUE, "Moran curve, 2021")[1:],
        *dynamics.arrow_layers(nodes),
        *_city_layers(field.end),
        **_AXES,
    )
    signs = draws.to_frame(test="signs")["significant"].sum()
    return figure, (
        f"{draws.summary()} The authors' rule, which passes an arrow when either of its two "
        f"components keeps its sign in 95% of the resamples, passes {signs:,}. "
        + " ".join(field.caveats)
    )


def bandwidths(*searches: BandwidthSearch) -> tuple[Figure, str]:
    """Draw the error against h for each way of scoring."""
    figure, (axes,) = plot.panels(width=7, height=3.3)
    layers: list[plot.Layer] = []
    for search, colour in zip(searches, plot.PALETTE, strict=False):
        losses, hidden = search.losses, search.held_out
        label = "In sample, as the paper" if hidden == "nothing" else f"Held-out {hidden}"
        best = losses[search.loss].min()
        layers.append(
            plot.Line(losses["bandwidth"], losses[search.loss], colour=colour, label=label)
        )
        layers.append(plot.Points([search.bandwidth], [best], 9, colour=colour))
    still = plot.Rule(y=searches[0].no_movement, dashed=True, label="Nothing moves")
    plot.draw_chart(axes, *layers, still, x_label="Bandwidth h", y_label="Mean error of forecast")
    return figure, "\n".join(f"- {search.summary()}" for search in searches)


def basins(draws: FieldBootstrap, italy: gpd.GeoDataFrame) -> tuple[Figure, str]:
    """Draw the paper's Figure 5, with the attractors that are detected."""
    field, found = draws.field, draws.field.basins()
    figure, (space, area) = plot.panels(2, width=8.6, height=4.8)
    scale, names = dynamics.basin_scale(found), dynamics.basin_values(found.areas["basin"], found)
    plot.draw_chart(
        space,
        *dynamics.mean_lines(field.start),
        dynamics.position_dots(field.end, 3, colour=scale.paint(names), opacity=0.5),
        *dynamics.arrow_layers(field.to_frame()),
        *dynamics.attractor_layers(found),
        title="Positions in 2021, by basin",
        **_AXES,
    )
    chances = draws.probabilities()
    own = chances.to_numpy()[np.arange(len(chances)), found.areas["basin"].cat.codes]
    unsure: dict[str, Any] = {"muted": own < 0.5, "muted_label": "Probability under 50%"}
    found.plot("map", ax=area, **unsure)
    return figure, (
        f"{found.summary()} For {np.sum(own < 0.5) / field.n:.0%} of the municipalities, pale grey "
        "on the map, most resamples lead to another basin."
    )


def table_1(draws: FieldBootstrap, italy: gpd.GeoDataFrame) -> tuple[pd.DataFrame, str]:
    """Return the paper's Table 1 beside ours."""
    shares = draws.shares(italy["population_2021"], rule="quadrant")
    parts = {"Paper, 1984–2019": _PAPER_TABLE, "Here, 2001–21": share_table(shares)}
    table = pd.concat(parts, axis=1).rename(columns={"Areas": "Municipalities"})
    ours = "/".join(f"{100 * share:.0f}" for share in shares["areas"])
    return table, (
        f"The paper's 65/14/21 is {ours} here. The rural basin holds "
        f"{shares.loc['rural', 'population']:.0%} of the people. Brackets hold 90% of resamples."
    )


def sensitivity(field: VectorField, italy: gpd.GeoDataFrame, weights: Any) -> pd.DataFrame:
    """Return the shares and the attractors under other choices."""

    def refit(first: pd.Series, before: Any, after: Any) -> VectorField:
        data = italy.assign(first=first / italy["area_km2"])
        start = moran_space(data, "first", before, log=True)
        end = moran_space(data, "log_density_2021", after)
        return vector_field(start, end, bandwidth=field.bandwidth, alpha=field.alpha)

    old, new, counted = weights[2001], weights[2021], italy["population_2001"]
    fields = {
        "As above": field,
        "h = 0.21": field.refit(bandwidth=0.21),
        "h = 0.8": field.refit(bandwidth=0.8),
        "From 2011, not 2001": refit(italy["population_2011"], new, new),
        "50 fewer people everywhere in 2001": refit(counted - 50, old, new),
    }
    if _downloaded(italy):
        fields["The 2021 labour areas throughout"] = refit(counted, new, new)
    else:
        fields["Provinces as neighbours"] = refit(counted, italy["province"], italy["province"])
    rows = {}
    for label, other in fields.items():
        shares = other.basins().areas["zone"].value_counts(normalize=True, sort=False)
        kinds = other.attractors()["kind"]
        counts = {"true sinks": (kinds == "sink").sum(), "stalls": (kinds == "stall").sum()}
        rows[label] = shares.map("{:.0%}".format).to_dict() | counts
    return pd.DataFrame.from_dict(rows, orient="index")


def policy(field: VectorField, italy: gpd.GeoDataFrame) -> tuple[Any, ...]:
    """Draw the paper's Figure 6 and its cross-table, as far as the data allow."""
    found, shapes = field.basins(), plot.Shapes(italy)
    if not _downloaded(italy):
        return cross_table(found, italy["macro_area"]).rename_axis(index=None), (
            "The inner areas and the funded areas need the download, which adds the three maps of "
            "Figure 6. This table sets the long-run quadrants against the parts of the country."
        )
    status, classes = funding_status(found, italy["project_area"]), italy["inner_class"]
    classes = classes.replace(INNER_CLASSES)
    figure, axes = plot.panels(3, width=9, height=5.3)
    ramp = plot.numeric_scale(range(6), "", scheme="equalinterval", classes=6).colours[::-1]
    scale = plot.category_scale(dict(zip(INNER_CLASSES.values(), ramp, strict=True)), "")
    plot.draw_map(axes[0], shapes, classes, scale, title="Distance from services")
    funded = status["funded"].map({True: "Funded", False: "Not funded"})
    scale = plot.category_scale({"Funded": plot.INK, "Not funded": dynamics.PALE}, "")
    plot.draw_map(axes[1], shapes, funded, scale, title="Project areas, 2014–20")
    scale = plot.category_scale(dynamics.OUTLOOKS, "")
    plot.draw_map(axes[2], shapes, dynamics.outlooks(status), scale, title="Outlook and funding")
    table = pd.concat([cross_table(found, classes.dropna()), cross_table(found, funded)])
    aimed = status.loc[status["funded"], "at_risk"]
    people = italy.loc[status["overlooked"], "population_2021"].sum() / 1e6
    return (
        figure,
        table.rename_axis(index=None),
        f"Of the {len(aimed):,} funded municipalities, {aimed.mean():.0%} end in the rural "
        f"quadrant. Another {status['overlooked'].sum():,}, with {people:.1f} million people, end "
        "there and are not funded. The explorer's *Policy* tab lists them for download.",
    )


def partition(redrawn: VectorField, real: VectorField, italy: pd.DataFrame) -> tuple[Figure, str]:
    """Draw the paper's Figure 7, and compare its moves with the real ones."""
    change = "2001 to 2021 labour areas" if _downloaded(italy) else "touching to same province"
    figure, (axes,) = plot.panels(width=7, height=4.6)
    plot.draw_chart(
        axes,
        dynamics.position_dots(redrawn.start, 2.5, colour=plot.ORANGE, opacity=0.4),
        *dynamics.curve_layers(moran_curve(redrawn.end), plot.BLUE, "Moran curve, afterwards"),
        *dynamics.arrow_layers(redrawn.to_frame()),
        title=f"Nobody moves; the neighbours change from {change}",
        **_AXES,
    )
    paper, ground = (np.hypot(*(f.end - f.start).dropna().to_numpy().T) for f in (redrawn, real))
    return figure, (
        f"Redrawing alone moves a municipality by {paper.mean():.2f} on average. The moves from "
        f"2001 to 2021 on which this lesson rests average {ground.mean():.2f}."
    )
