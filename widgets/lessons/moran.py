"""The figures, tables and computed paragraphs of the lesson on neighbours and Moran's I."""

import itertools
from functools import cache
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatnb import autocorrelation, datasets, plot, space
from spatnb.autocorrelation import P_COLUMNS, cluster_scale
from spatnb.core import Progress, format_p
from spatnb.space import SparseWeights, as_sparse, build_weights, row_standardised

GROWTH = "growth_2001_2021"
_GROWTH_LABEL = "Population change, 2001-21 (%)"
_FILTERS: dict[Any, str] = {
    "none": "No correction",
    "fdr": "False discovery rate",
    "bonferroni": "Bonferroni",
}
_YEARS = (2001, 2011, 2021)


def strip() -> gpd.GeoDataFrame:
    """Return four squares A to D in a row, where ``y`` is 1, 2, 3 and 4."""
    squares = [shapely.box(x, 0, x + 1, 1) for x in range(4)]
    return gpd.GeoDataFrame({"y": [1.0, 2, 3, 4]}, geometry=squares, index=list("ABCD"))


@cache
def _italy() -> tuple[gpd.GeoDataFrame, SparseWeights, plot.Shapes]:
    italy = datasets.italy_population()
    return italy, build_weights(italy), plot.Shapes(italy)


def _grid(side: int) -> gpd.GeoDataFrame:
    row, column = np.divmod(np.arange(side * side), side)
    squares = shapely.box(column, row, column + 1, row + 1)
    return gpd.GeoDataFrame({"row": row, "column": column}, geometry=squares)


def real_and_shuffled() -> tuple[Any, str]:
    """Map Italy's population change as it is, and with the same values dealt out at random."""
    italy, _, shapes = _italy()
    values = italy[GROWTH].to_numpy(dtype=float, na_value=np.nan)
    shuffled, known = values.copy(), ~np.isnan(values)
    shuffled[known] = np.random.default_rng(1).permutation(values[known])
    scale = plot.numeric_scale(values, _GROWTH_LABEL, diverging=True, limits=(-40, 40))
    figure, (left, right) = plot.panels(2, width=8, height=4.6)
    plot.draw_map(left, shapes, values, scale, title="As it happened", legend=False)
    plot.draw_map(right, shapes, shuffled, scale, title="The same values, shuffled")
    return figure, (
        f"Of the {known.sum():,} municipalities that can be compared, "
        f"{np.mean(values[known] < 0):.0%} lost people. Both maps hold exactly the same numbers, "
        "so they have the same mean, variance and histogram. Only the places differ. "
        f"Source: {italy.attrs['source']}."
    )


def neighbour_rules() -> Any:
    """Show one square's neighbours under four rules."""
    grid, centre = _grid(5), 12
    grid["district"] = (grid["row"] >= 2) & (grid["column"] >= 1) & (grid["column"] <= 3)
    rules = {
        "Rook": build_weights(grid, "rook"),
        "Queen": build_weights(grid, "queen"),
        "Within 2 squares": build_weights(grid, "distance", distance=2),
        "Same district": build_weights(grid, "group", group="district"),
    }
    scale = plot.category_scale({0: "#ffffff", 1: plot.SKY, 2: plot.ORANGE}, "")
    figure, axes = plot.panels(4, width=8, height=2.3)
    for panel, (name, weights) in zip(axes, rules.items(), strict=True):
        roles = np.isin(np.arange(len(grid)), weights.neighbours(centre)).astype(int)
        roles[centre] = 2
        title = f"{name}: {weights.counts[centre]}"
        plot.draw_map(panel, grid, roles, scale, title=title, legend=False)
    return figure


def strip_figure(data: gpd.GeoDataFrame) -> Any:
    """Draw the strip with its names and values."""
    figure, (axes,) = plot.panels(width=4.4, height=1.2)
    texts = [f"{name}\ny = {value:g}" for name, value in data["y"].items()]
    labels = plot.Text(data.centroid.x, data.centroid.y, texts, 16)
    scale = plot.numeric_scale(data["y"], "y", colours="Oranges", limits=(0, 7))
    plot.draw_map(axes, data, data["y"], scale, labels, legend=False)
    return figure


def weights_table(weights: Any) -> pd.DataFrame:
    """Return the row-standardised matrix W of a small graph."""
    sparse = as_sparse(weights)
    matrix = row_standardised(sparse.matrix).toarray()
    return pd.DataFrame(
        matrix, index=[f"Row {name}" for name in sparse.ids], columns=list(sparse.ids)
    )


def by_hand(data: gpd.GeoDataFrame, lag: pd.Series) -> tuple[pd.DataFrame, str]:
    """Work out Moran's I of the strip, one column at a time."""
    mean = data["y"].mean()
    z, lag_z = data["y"] - mean, lag - mean
    table = pd.DataFrame({"y": data["y"], "Wy": lag, "z": z, "Wz": lag_z})
    table["z × Wz"], table["z²"] = z * lag_z, z * z
    top, bottom = table["z × Wz"].sum(), table["z²"].sum()
    return table, (
        f"The mean is {mean:g}. The last two columns add up to {top:g} and {bottom:g}, "
        f"so I = {top:g} / {bottom:g} = **{top / bottom:g}**."
    )


def three_patterns() -> Any:
    """Arrange the same dark and light squares in three ways."""
    grid = _grid(8)
    halves = (grid["column"] < 4).to_numpy()
    patterns = {
        "Chessboard": (grid["row"] + grid["column"]) % 2 == 0,
        "Shuffled": np.random.default_rng(1).permutation(halves),
        "Two halves": halves,
    }
    weights = build_weights(grid, "rook")
    scale = plot.category_scale({False: "#ffffff", True: plot.BLUE}, "")
    figure, axes = plot.panels(3, width=7.5, height=2.7)
    for panel, (name, dark) in zip(axes, patterns.items(), strict=True):
        value = autocorrelation.moran(grid.assign(y=dark), "y", weights, simulations=0).statistic
        plot.draw_map(panel, grid, dark, scale, title=f"{name}: I = {value:.2f}", legend=False)
    return figure


def strip_arrangements() -> str:
    """Test the strip against every arrangement of its values."""
    data = strip()
    weights = build_weights(data, "rook")
    every = np.array(
        [
            autocorrelation.moran(data.assign(y=order), "y", weights, simulations=0).statistic
            for order in itertools.permutations(data["y"])
        ]
    )
    as_high = int((every >= every[0] - 1e-12).sum())
    return (
        f"The strip's values can be laid out in {len(every)} ways, with I from {every.min():.2g} "
        f"to {every.max():.2g} and a mean of {every.mean():.2f}. Of those, {as_high} reach the "
        f"observed {every[0]:.2g}, so chance alone does as well with probability {as_high} / "
        f"{len(every)} = {as_high / len(every):.2f}. Four areas are too few to convince anyone."
    )


def scatter_and_test(test: autocorrelation.Moran) -> tuple[Any, str]:
    """Draw Italy's Moran scatter beside its permutation test."""
    figure, (left, right) = plot.panels(2, width=8, height=3.5)
    limits = (-70, 110)
    corners = plot.Text(
        [80, -48, 80, -45], [75, -60, -60, 55], ["high-high", "low-low", "high-low", "low-high"], 13
    )
    scatter = plot.describe(test, "scatter", title="The Moran scatter", x_label=_GROWTH_LABEL)
    plot.draw(left, scatter.adding(corners, x_limits=limits, y_limits=limits))
    test.plot("test", ax=right, title="The permutation test")
    x, y = scatter.layers[0].extent()
    beyond = int(((np.fmax(x, y) > limits[1]) | (np.fmin(x, y) < limits[0])).sum())
    return figure, (
        f"**{test.summary()}** The largest I among {len(test.simulated):,} shuffled maps is "
        f"{test.simulated.max():.3f}. The scatter's axes cut off {beyond} municipalities, which "
        f"still count in I. {' '.join(test.caveats)}"
    )


def cluster_map(local: autocorrelation.LocalMoran) -> tuple[Any, str]:
    """Map Italy's clusters beside the scatter in the same colours."""
    table, limits = local.table, (-70, 110)
    figure, (left, right) = plot.panels(2, width=8, height=5)
    local.plot("clusters", ax=left)
    local.plot("scatter", ax=right, x_label=_GROWTH_LABEL, x_limits=limits, y_limits=limits)
    right.set_box_aspect(1)
    plain = table["p"] <= local.significance
    return figure, (
        f"**{local.summary()}** Without the correction {plain.sum():,} would be coloured, where a "
        f"map with no pattern gives about {local.significance * table['p'].count():,.0f}."
    )


def beside_the_paper() -> tuple[pd.DataFrame, str]:
    """Compute Moran's I of log density by census, under the paper's weights if they are at hand."""
    italy, queen, _ = _italy()
    rules = {
        "Queen": queen,
        "The 6 nearest": build_weights(italy, "knn"),
        "Same province": build_weights(italy, "group", group="province"),
    }
    names = [name for name in ("labour_area_2001", "labour_area_2021") if name in italy]
    for name in names:
        rules[f"Same labour area, as drawn in {name[-4:]}"] = build_weights(
            italy, "group", group=name
        )
    stable = italy[italy["stable"]]
    table = pd.DataFrame(
        {
            str(year): {
                rule: autocorrelation.moran(
                    stable, f"log_density_{year}", weights, simulations=0
                ).statistic
                for rule, weights in rules.items()
            }
            for year in _YEARS
        }
    )
    rising = int((table.diff(axis=1).iloc[:, 1:] > 0).all(axis=1).sum())
    text = (
        f"On the {len(stable):,} municipalities whose territory did not change, I of log density "
        "lies between "
        f"{table.min().min():.2f} and {table.max().max():.2f}, and it rises at each census under "
        f"{rising} of the {len(table)} rules. The choice of neighbours moves I by up to "
        f"{np.ptp(table, axis=0).max():.2f}; twenty years move it by at most "
        f"{np.ptp(table, axis=1).max():.2f}."
    )
    rule, weights = list(rules.items())[-1]
    table.loc[f"{rule}; no logarithm"] = [
        autocorrelation.moran(stable, f"density_{year}", weights, simulations=0).statistic
        for year in _YEARS
    ]
    if not names:
        text += (
            " The paper's labour areas are not on this computer: `spatnb data download` fetches "
            "them. Provinces, which are larger, stand in for them here."
        )
    return table, text


def planted_patch() -> Any:
    """Map a simulated patch and pure noise, each with and without a correction."""
    grid = datasets.simulate_patterns(seed=1)
    weights, shapes = build_weights(grid), plot.Shapes(grid)
    truth = plot.outlines(grid[grid["in_patch"]].union_all(), colour=plot.INK, width=1.5)
    figure, axes = plot.panels(3, 2, width=8, height=5.4)
    scale = plot.numeric_scale(grid["patch"], "Value", diverging=True, limits=(-3, 3))
    for row, (column, name) in enumerate((("patch", "One raised patch"), ("noise", "Noise alone"))):
        first, *others = axes[3 * row : 3 * row + 3]
        marks = [truth] * (column == "patch")
        title = f"{name} (simulated)"
        plot.draw_map(first, shapes, grid[column], scale, *marks, title=title, legend=False)
        for panel, correction in zip(others, _FILTERS, strict=False):
            found = autocorrelation.local_moran(grid, column, weights, correction=correction)
            title = f"{_FILTERS[correction]}: {(found.table['cluster'] != 'not significant').sum()}"
            found.plot("clusters", ax=panel, areas=shapes, layers=marks, title=title, legend=False)
    return figure


def filter_study(maps: int = 40, progress: Progress | None = None) -> pd.DataFrame:
    """Count what each filter finds on many simulated maps."""
    grid = datasets.simulate_patterns(seed=0)
    weights = build_weights(grid)
    raised = space.spatial_lag(grid, "in_patch", weights)
    rows = []
    for seed in range(maps):
        if progress is not None:
            progress(seed, maps)
        grid = datasets.simulate_patterns(seed=seed)
        noise, patch = (
            autocorrelation.local_moran(grid, column, weights).table
            for column in ("noise", "patch")
        )
        for correction, name in P_COLUMNS.items():
            alarms, found = noise[name] <= 0.05, patch[name] <= 0.05
            rows.append(
                {
                    "Filter at 5%": _FILTERS[correction],
                    "Noise: squares coloured": alarms.sum(),
                    "Noise: maps with any (%)": 100 * alarms.any(),
                    "Patch: interior found (%)": 100 * found[raised == 1].mean(),
                    "Patch: squares coloured elsewhere": found[raised == 0].sum(),
                }
            )
    return (
        pd.DataFrame(rows).groupby("Filter at 5%").mean().loc[list(_FILTERS.values())].reset_index()
    )


def seeds_and_exact() -> tuple[Any, str]:
    """Map one simulated patch under three seeds of 9,999 permutations, and exactly."""
    grid = datasets.simulate_patterns(strength=1.5, seed=1)
    weights, shapes = build_weights(grid), plot.Shapes(grid)
    truth = plot.outlines(grid[grid["in_patch"]].union_all(), colour=plot.INK, width=1.5)
    runs = [
        autocorrelation.local_moran(grid, "patch", weights, simulations=9999, seed=s)
        for s in range(20)
    ]
    runs.append(autocorrelation.local_moran(grid, "patch", weights))
    found = [int((run.table["cluster"] != "not significant").sum()) for run in runs]
    figure, axes = plot.panels(4, width=8, height=2.5)
    for panel, run in zip(axes, (0, 1, 2, -1), strict=True):
        title = f"{'Exact' if run < 0 else f'Seed {run}'}: {found[run]}\n(simulated)"
        runs[run].plot(ax=panel, areas=shapes, layers=[truth], title=title, legend=False)
    return figure, (
        f"Over {len(runs) - 1} seeds, 9,999 permutations colour between {min(found[:-1])} and "
        f"{max(found[:-1])} squares of this one map. The exact test always colours {found[-1]}."
    )


def rate_study(maps: int = 100, progress: Progress | None = None) -> pd.DataFrame:
    """Test plain and empirical Bayes rates on the same maps, without and with a raised risk."""
    grid = datasets.simulate_patterns(seed=0)
    weights, rng, rows = build_weights(grid), np.random.default_rng(0), []
    ways: dict[str, dict[str, Any]] = {
        "Plain rates": {"column": "rate"},
        "Empirical Bayes": {"column": "events", "population": "population"},
    }
    inside = space.spatial_lag(grid, "in_patch", weights) == 1
    for done in range(maps):
        if progress is not None:
            progress(done, maps)
        counts = (
            rng.binomial(grid["population"], 0.02 * (1 + rise * grid["in_patch"]))
            for rise in (0, 0.2)
        )
        equal, raised = (grid.assign(events=n, rate=n / grid["population"]) for n in counts)
        for name, way in ways.items():
            whole = autocorrelation.moran(equal, weights=weights, simulations=0, **way)
            alarms, found = (
                autocorrelation.local_moran(case, weights=weights, **way).table["p_fdr"] <= 0.05
                for case in (equal, raised)
            )
            rows.append(
                {
                    "Tested": name,
                    "Equal risk: I is significant (%)": 100 * (whole.p_value <= 0.05),
                    "Equal risk: maps with a cluster (%)": 100 * alarms.any(),
                    "Raised patch: interior found (%)": 100 * found[inside].mean(),
                }
            )
    return pd.DataFrame(rows).groupby("Tested", sort=False).mean().reset_index()


def two_traps() -> tuple[Any, str]:
    """Show clusters that come from a trend, and from rates of small populations."""
    grid = datasets.simulate_patterns(seed=1)
    weights, shapes = build_weights(grid), plot.Shapes(grid)
    east = grid.centroid.x
    grid["residual"] = grid["trend"] - np.polyval(np.polyfit(east, grid["trend"], 1), east)
    titles = {"trend": "A trend", "residual": "Its residuals", "rate": "Equal risk, uneven people"}
    figure, axes = plot.panels(3, 2, width=8, height=5.4)
    tests, found = {}, {}
    for position, (column, title) in enumerate(titles.items()):
        tests[column] = autocorrelation.moran(grid, column, weights, seed=1)
        clusters = autocorrelation.local_moran(grid, column, weights).table["cluster"]
        found[column] = clusters != "not significant"
        values = grid[column] - grid[column].mean()
        scale = plot.numeric_scale(values, "", diverging=True, trim=0.01)
        plot.draw_map(
            axes[position], shapes, values, scale, title=f"{title}\n(simulated)", legend=False
        )
        title = f"Significant: {found[column].sum()}"
        plot.draw_map(
            axes[position + 3], shapes, clusters, cluster_scale(clusters), title=title, legend=False
        )
    small = grid["population"] == grid["population"].min()
    trend, residual = tests["trend"], tests["residual"]
    return figure, (
        f"With the trend, I = {trend.statistic:.2f} ({format_p(trend.p_value)}). In the residuals "
        f"of a regression on the easting, I = {residual.statistic:.2f}. On the map of rates, "
        f"{(found['rate'] & small).sum()} of the {found['rate'].sum()} significant squares lie in "
        f"the thinly peopled corner, which is {small.mean():.0%} of the map."
    )
