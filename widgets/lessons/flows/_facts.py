"""Figures 1 to 5 and Tables 2 and 3 of Mitze (2009)."""

from typing import Any

import numpy as np
import pandas as pd

from spatnb import flows, plot

_YEARS = (2001, 2006, 2011, 2015)
_GROUPS = {"West": plot.BLUE, "East": plot.RED}


def tagged(data: Any, title: str) -> str:
    """Mark a title as simulated if the data are."""
    return f"{title} (simulated)" if data.simulated else title


def about(data: Any) -> str:
    """Say which flows the lesson is running on."""
    if not data.simulated:
        return (
            f"**This page uses the real flows of 2000–21.** The paper's run from 1991 to 2006, so "
            f"seven years overlap. Source: {data.source}"
        )
    return (
        "**The real flows are not on this computer, so this page uses simulated ones** on the real "
        "states. Figures marked “as printed” are real in either case. To compare with the paper's "
        "tables, download the German states from the explorer's Data menu below, then reload."
    )


def rate_figure(data: Any) -> Any:
    """Draw Figures 1 and 2 from the printed rates."""
    figure, axes = plot.panels(2, 2, height=5.4)
    members = {name: data.areas.index[data.areas["group"] == name] for name in _GROUPS}
    for panel, measure in zip(axes, ("in", "out", "net", "gross"), strict=True):
        wide = data.printed["rates"].pivot(index="state", columns="year", values=measure)
        means = wide.groupby(data.areas["group"]).mean()
        labels = {
            "title": f"{flows.MEASURES[measure]}, as printed",
            "y_label": "Per 1,000 inhabitants",
        }
        plot.draw(panel, flows.rate_plot(wide, means.loc[list(members)], members, **labels))
    return figure


def balance_figure(data: Any, table: Any) -> Any:
    """Draw Figure 3: printed rates above, and counts sized by population below."""
    figure, axes = plot.panels(4, 2, height=5.2)
    printed = data.printed["rates"].set_index(["year", "state"])
    counts = table.rates(data.covariates["population"]).swaplevel()
    for at, (panel, year) in enumerate(zip(axes, (1991, 1996, 2001, 2006, *_YEARS), strict=True)):
        if at < 4:
            rows, size = printed.loc[year].loc[data.areas.index], np.full(len(data.areas), 7.0)
            x, y, title, unit = rows["out"], rows["in"], f"{year}, as printed", "per 1,000"
        else:
            rows = counts.loc[year]
            x, y, size = (
                rows["outflow"] / 1e3,
                rows["inflow"] / 1e3,
                rows["population"] ** 0.5 / 250,
            )
            title, unit = tagged(data, str(year)), "thousands"
        layers: list[plot.Layer] = [plot.Rule(slope=1, colour=plot.GREY, dashed=True)]
        for name, colour in _GROUPS.items():
            own = (data.areas["group"] == name).to_numpy()
            look: dict[str, Any] = {"colour": colour, "opacity": 0.7, "label": name * (at == 0)}
            layers.append(plot.Points(x[own], y[own], size[own], **look))
        limits = (0, 1.1 * max(x.max(), y.max()))
        labels = {"x_label": f"Out, {unit}", "y_label": f"In, {unit}" * (at % 4 == 0)}
        plot.draw_chart(panel, *layers, title=title, x_limits=limits, y_limits=limits, **labels)
    return figure


def prominent_maps(data: Any, table: Any) -> Any:
    """Draw Figure 4: the largest tenth and quarter of the net flows."""
    figure, axes = plot.panels(4, height=3.9)
    shapes, largest = plot.Shapes(data.areas), table.prominent(2001)["net"].max()
    sites = pd.DataFrame(shapes.data_sites, data.areas.index)
    cases = [(year, share) for year in (2001, 2006) for share in (0.1, 0.25)]
    for panel, (year, share) in zip(axes, cases, strict=True):
        top = table.prominent(year, share=share)
        width = flows.arrow_widths(top["net"], 1.3 * largest)
        east = data.areas["group"][top["origin"]].to_numpy() == "East"
        layers = [
            flows.flow_arrows(sites, top[own], width[own], colour=colour, opacity=0.8, label=label)
            for own, colour, label in (
                (~east, plot.BLUE, "From West"),
                (east, plot.RED, "From East"),
            )
            if own.any()
        ]
        title = f"{year}, largest {share:.0%}" + "\n(simulated)" * data.simulated
        plot.draw_map(panel, shapes, None, None, *layers, title=title, legend=panel is axes[1])
    return figure


def moran_figure(data: Any, table: Any, links: Any) -> Any:
    """Draw Figure 5, with row-standardised weights so that the slope is I."""
    figure, axes = plot.panels(4, height=2.8)
    for panel, year in zip(axes, _YEARS, strict=True):
        test = flows.flow_moran(np.log(table.ratio(year)), links, standardise=True, simulations=0)
        title = f"{year}: I = {test.statistic:.2f}" + "\n(simulated)" * data.simulated
        test.plot(
            ax=panel, title=title, x_label="nm", y_label="Neighbours' mean" * (year == _YEARS[0])
        )
    return figure


def tables_2_and_3(data: Any, table: Any) -> list[Any]:
    """Recompute Tables 2 and 3 for 2000-06, and say how far they agree."""
    after = data.printed["filtered"].query("variable == 'nm'").set_index(["weights", "year"])
    rows, border = {}, flows.flow_links(data.areas)
    for row in data.printed["autocorrelation"].query("year >= 2000").itertuples():
        links = border
        if row.weights == "distance":
            links = flows.flow_links(data.metres, distance=1000 * row.d_km)
        ratio = table.ratio(row.year)
        parts = flows.getis_filter(ratio, links)
        rows[row.weights, row.year] = [
            *(row.z_moran, parts.z_before),
            *(row.z_getis_ord, flows.flow_getis_ord(ratio, links).z),
            *(after.loc[(row.weights, row.year), "z_moran"], parts.z_after),
        ]
    sources = ["paper", "simulated" if data.simulated else "ours"]
    columns = pd.MultiIndex.from_product([["Z(I)", "Z(G)", "Z(I), filtered"], sources])
    both = pd.DataFrame(rows, columns).T.round(2)
    gaps = (both.xs("paper", axis=1, level=1) - both.xs(sources[1], axis=1, level=1)).abs()
    shown = both.map("{:z.2f}".format)
    tables = ["**By distance**", shown.loc["distance"], "**By common border**", shown.loc["border"]]
    if data.simulated:
        return [
            *tables,
            "Simulated flows cannot match the paper. With the real ones, by distance, they do.",
        ]
    close = gaps.loc["distance"].stack().drop((2002, "Z(I)"))
    return [
        *tables,
        f"By distance, {len(close)} of the {len(close) + 1} values agree within {close.max():.2f}. "
        f"The other is printed as 19.92 where we get {both.iloc[:, 1]['distance', 2002]:.2f}, "
        f"probably a misprint. By border the gaps reach {gaps.loc['border'].max(axis=None):.2f}: "
        "the paper does not print its borders, and they seem not to be those of the map.",
    ]


def both_tests(data: Any, tests: dict[int, Any]) -> list[Any]:
    """Set the usual test beside the one that shuffles the states."""
    figure, (shuffles, years) = plot.panels(2, height=3.3)
    test, x = tests[2001], list(tests)
    room = 0, len(test.simulated) / 6  # for the legend
    test.plot("test", ax=shuffles, title=tagged(data, "2001"), y_limits=room)
    low, high = np.array([np.quantile(one.simulated, [0.025, 0.975]) for one in tests.values()]).T
    plot.draw_chart(
        years,
        plot.band(x, low, high, label="95% of the shuffles"),
        plot.Line(x, [one.statistic for one in tests.values()], colour=plot.RED, label="Observed"),
        plot.Rule(colour=plot.GREY, dashed=True),
        title=tagged(data, "Every year"),
        x_ticks=plot.period_ticks(pd.Index(x)),
        y_label="Moran's I",
    )
    usual = sum(one.p_usual <= 0.05 for one in tests.values())
    regions = sum(one.p_value <= 0.05 for one in tests.values())
    return [
        figure,
        f"At the 5% level the usual test finds autocorrelation in {usual} of {len(tests)} years. "
        f"Shuffling the states finds that the map matters in **{regions}**.",
    ]


def distance_figure(data: Any, search: Any) -> list[Any]:
    """Draw both criteria for the filter's distance."""
    figure, axes = plot.panels(2, height=3.4)
    for panel, kind in zip(axes, search.plot_kinds, strict=True):
        curve = plot.describe(search, kind)
        plot.draw(panel, curve.adding(title=tagged(data, curve.title)))
    return [figure, " ".join([search.summary(), *search.caveats])]
