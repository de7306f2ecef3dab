"""Four regions in a row, small enough to check by eye."""

from typing import Any

import pandas as pd

from spatnb import plot

_SIDES = {"origin": plot.GREEN, "destination": plot.PINK}


def toy() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return made-up moves from each row to each column, and the distances between the regions."""
    names = list("ABCD")
    moves = [[0, 20, 40, 60], [20, 0, 30, 40], [10, 10, 0, 20], [10, 20, 20, 0]]
    apart = [[abs(i - j) for j in range(4)] for i in range(4)]
    return pd.DataFrame(moves, names, names), pd.DataFrame(apart, names, names)


def neighbour_figure(table: Any, links: Any, pair: tuple[str, str]) -> Any:
    """Draw one pair and its neighbours, as arrows and as cells of the table of ratios."""
    figure, (row, grid) = plot.panels(2, height=3)
    at, near = {name: place for place, name in enumerate(table.regions)}, links.neighbours(*pair)
    marked = [(*pair, plot.INK, "This pair")]
    marked += [(i, j, _SIDES[side], f"Its {side} neighbour") for i, j, side in near.to_numpy()]
    layers: list[plot.Layer] = [
        plot.bars(
            [x - 0.47 for x in at.values()],
            [x + 0.47 for x in at.values()],
            0.0,
            -0.5,
            colour=plot.MUTED,
        ),
        plot.Text(list(at.values()), [-0.25] * len(at), list(at), 16),
    ]
    cells: list[plot.Layer] = []
    for level, (i, j, colour, label) in enumerate(marked):
        height = 0.75 - 0.28 * level
        layers.append(plot.Arrows(at[i], height, at[j], height, 3, colour=colour, label=label))
        box = at[j] - 0.5, at[j] + 0.5, 0.5 - at[i], -0.5 - at[i]
        cells.append(plot.bars(*box, colour=colour, opacity=0.3))
    plot.draw_chart(row, *layers, title="Four areas in a row (made up)", y_limits=(-0.6, 1.7))
    row.set_axis_off()
    ratio = table.ratio()
    x, y = [at[j] for _, j in ratio.index], [-at[i] for i, _ in ratio.index]
    plot.draw_chart(
        grid,
        *cells,
        plot.Text(x, y, [f"{value:.2f}" for value in ratio], 14),
        title="What i receives from j, over what it sends there",
        x_label="Area j",
        y_label="Area i",
        x_ticks={place: name for name, place in at.items()},
        y_ticks={-place: name for name, place in at.items()},
        x_limits=(-0.5, 3.5),
        y_limits=(-3.5, 0.5),
    )
    return figure


def filter_by_hand(parts: Any, links: Any, pair: tuple[str, str]) -> str:
    """Work through the filter for one pair."""
    ratio = parts.values
    near = ratio[[(i, j) for i, j, _ in links.neighbours(*pair).to_numpy()]]
    others = ratio.drop(pair)
    return (
        f"The pair ({', '.join(pair)}) has the ratio {ratio[pair]:.3f}. Its neighbours average "
        f"{near.mean():.3f} and the other {len(others)} pairs average {others.mean():.3f}. So the "
        f"filtered ratio is {ratio[pair]:.3f} × {others.mean():.3f} / {near.mean():.3f} = "
        f"**{parts.filtered[pair]:.2f}**: nearer to 1, because the neighbours lose too."
    )
