"""The paper's Figure 3 and Tables 6 to 8, beside ours."""

from collections.abc import Mapping

import geopandas as gpd
import pandas as pd
from matplotlib.figure import Figure

from spatnb import datasets, plot
from spatnb.causality import SpatialCausality, paper_table

_VARIABLES = ("unemployment", "migration")
_VERDICTS = {"x->y": "U → M", "y->x": "M → U", "both": "both", "neither": "neither"}
_OTHER_YEARS = (
    "Without the download our rows cover other years than the paper's, so they cannot be compared."
)


def about(counties: gpd.GeoDataFrame) -> str:
    """Say which data the page uses."""
    start = f"**The data on this page** are {len(counties):,} US counties"
    if counties.attrs["is_paper"]:
        return f"{start} in 2003-08, from the paper's sources: the {counties.attrs['source']}."
    return (
        f"{start}, but in other years than the paper's: unemployment in 2009 and migration in "
        "2011-19. The paper's 2003-08 are a small download, with which this lesson recomputes its "
        "Figure 3 and Tables 6 to 8. Choose them in the explorer's Data menu below, or run "
        "`spatnb data download us_counties`; then reload this page."
    )


def county_maps(counties: gpd.GeoDataFrame) -> Figure:
    """Draw the paper's Figure 3."""
    figure, axes = plot.panels(1, 2, width=7, height=7)
    shapes = plot.Shapes(counties)
    for panel, name in zip(axes, _VARIABLES, strict=True):
        title, unit = counties.attrs["labels"][name].removesuffix(")").split(" (")
        plot.draw_map(
            panel,
            shapes,
            counties[name],
            plot.value_scale(counties[name], unit, trim=0.02),
            title=title,
        )
    if counties.attrs["is_paper"]:
        figure.supxlabel("The paper's Figure 3, redrawn.", fontsize=9)
    return figure


def _beside(ours: pd.DataFrame, paper: pd.DataFrame) -> pd.DataFrame:
    """Put each of the paper's columns before ours. A row that only one has stays."""
    rows = [*paper.index, *ours.index.difference(paper.index, sort=False)]
    both = pd.concat({"paper": paper, "ours": ours}, axis=1).swaplevel(axis=1)
    return both.reindex(rows)[list(ours.columns)].rename_axis(None)


def table_6(counties: gpd.GeoDataFrame) -> tuple[pd.DataFrame, str]:
    """Recompute the yearly means and standard deviations."""
    figures: dict[str, dict[str, float]] = {}
    for column in counties.filter(regex=r"^[a-z]+_\d{4}$"):
        name, year = str(column).split("_")
        for statistic, value in (("mean", counties[column].mean()), ("sd", counties[column].std())):
            figures.setdefault(f"{name}_{statistic}", {})[year] = value
    paper = paper_table(6).rename(str)
    ours = pd.DataFrame(figures)[paper.columns].sort_index()
    headers = ["Unemployment, mean", "Unemployment, s.d.", "Migration, mean", "Migration, s.d."]
    shown = (
        part.map("{:.2f}".format, "ignore").set_axis(headers, axis=1) for part in (ours, paper)
    )
    table = _beside(*shown)
    if not counties.attrs["is_paper"]:
        return table, _OTHER_YEARS
    raw = datasets.us_counties()["migration_2006"]
    return table, (
        f"**Table 6 reproduces**: the largest gap is {(ours - paper).abs().max(axis=None):.2f}. "
        "That needs one step which the paper does not mention. After Hurricane Katrina the census "
        f"gives two Louisiana parishes 2006 migration rates of {raw.nsmallest(2).iloc[1]:,.0f} and "
        f"{raw.min():,.0f} per 1,000, and with them that year's mean and standard deviation are "
        f"{raw.mean():.2f} and {raw.std():.2f}. Dividing those two rates by ten gives the printed "
        "row, so this lesson does that (`adjust_2006=True`). The explorer uses the census's values."
    )


def table_7(tests: Mapping[str, SpatialCausality]) -> tuple[pd.DataFrame, str]:
    """Recompute the preliminary steps for each period."""
    paper = paper_table(7)
    steps = {period: test.preliminary(seed=0) for period, test in tests.items()}
    rows = {
        period: [*step["statistic"].iloc[:2], step["p"].iloc[2]] for period, step in steps.items()
    }
    ours = pd.DataFrame.from_dict(rows, orient="index", columns=list(paper.columns))
    headers = ["Moran's I, unemployment", "Moran's I, migration", "p of dependence"]
    printed = paper.map("{:.2f}".format).assign(p_psi2=paper["p_psi2"].map("{:.3f}".format))
    table = _beside(
        *(part.set_axis(headers, axis=1) for part in (ours.map("{:.3f}".format), printed))
    )
    largest_p = max(step["p"].iloc[:2].max() for step in steps.values())
    gap = (ours - paper).iloc[:, :2].abs().max(axis=None)
    start = _OTHER_YEARS
    if pd.notna(gap):
        start = f"**Moran's I reproduces**, to within {gap:.3f}."
    return table, (
        f"{start} No Moran's I has a permutation p-value above {largest_p:.3f}. The last columns "
        "are **different tests**. The paper uses a test called ψ₂, whose definition is in another "
        "article that we did not have. Ours is the symbol dependence test, which asks whether the "
        "symbols of the two variables share more information than their resamples do. It finds "
        f"dependence at the 5% level in {(ours['p_psi2'] <= 0.05).sum()} of {len(ours)} periods."
    )


def table_8(tests: Mapping[str, SpatialCausality]) -> tuple[pd.DataFrame, str]:
    """Recompute the test for each period."""
    headers = ["p, U → M", "p, M → U", "Verdict"]
    paper = paper_table(8).map("{:.3f}".format).assign(verdict="M → U").set_axis(headers, axis=1)
    rows = {
        period: [f"{test.p_xy:.3f}", f"{test.p_yx:.3f}", _VERDICTS[test.verdict]]
        for period, test in tests.items()
    }
    ours = pd.DataFrame.from_dict(rows, orient="index", columns=headers)
    period, main = next(iter(tests.items()))
    start = "**Table 8 does not reproduce.**" if period in paper.index else _OTHER_YEARS
    agreeing = (ours["Verdict"] == "M → U").sum()
    directions = [_VERDICTS.get(test.direction, test.direction) for test in tests.values()]
    table = _beside(ours, paper)
    table["spatnb's direction", "ours"] = pd.Series(directions, ours.index)
    return table, (
        f"{start} The paper finds that migration (M) causes unemployment (U) in every period; we "
        f"find that in {agreeing} of {len(ours)}. In {period}, δ for M → U is {main.delta_yx:.3f}, "
        f"while resamples with no link at all average {main.null['delta_yx'].mean():.3f}. "
        f"spatnb's own rule, which section 7 explains, gives an arrow in "
        f"{sum('→' in direction for direction in directions)} of the {len(ours)} periods."
    )
