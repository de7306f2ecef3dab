"""The figures of local correlation and of its tests."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from .. import plot
from ..core import InputError, arguments_of, check_choice, numeric_column
from ..plot import Map, Plot, view
from ._global import GlobalCorrelation
from ._inputs import fitted_line
from ._local import LocalCorrelation
from ._nonstationarity import NonstationarityTest
from ._sweep import BandwidthSweep

_FAINT = 0.01  # smaller weights are not drawn
_MOST_MAP_DOTS = 600
_SHADES = np.array(["#fdc780", "#fca649", "#f07f22", "#cf5709", "#9c3603"])


def r_scale(**colours: Any) -> plot.Scale:
    """Return the one scale of coefficients, from -1 to 1."""
    return plot.numeric_scale([0], "Local correlation r", diverging=True, limits=(-1, 1), **colours)


def _weight_layers(
    x: np.ndarray, y: np.ndarray, weights: np.ndarray, size: float
) -> list[plot.Layer]:
    lit = np.flatnonzero(weights > _FAINT)
    lit = lit[np.argsort(weights[lit])]
    grade = np.minimum((weights[lit] * len(_SHADES)).astype(int), len(_SHADES) - 1)
    return [
        plot.Points(x[lit], y[lit], size * (0.5 + grade / 8), colour=_SHADES[grade]),
        plot.Points([], [], colour=_SHADES[-2], label="Weight in the window"),
    ]


def window_on_map(figure: Map, result: LocalCorrelation, row: int, points: np.ndarray) -> Map:
    """Light up the window of the row at a position. ``points`` are those of all rows."""
    weights = result._window_at(row)
    dots = _weight_layers(points[:, 0], points[:, 1], weights, 2 * plot.dot_size(len(weights)) - 1)
    return figure.adding(*dots * int((weights > _FAINT).sum() <= _MOST_MAP_DOTS), highlight=weights)


def window_scatter(result: LocalCorrelation, row: int) -> Plot:
    """Return the two variables with the weights and the line of the row at a position."""
    figure, weights = _variables(result, "#b9c6d2"), result._window_at(row)
    x, y = figure.layers[0].extent()
    own = line_layer(*fitted_line(np.column_stack([x, y]), weights), "Its line")
    return figure.adding(*_weight_layers(x, y, weights, plot.dot_size(len(x)) + 2), own)


def line_layer(intercept: float, slope: float, label: str) -> plot.Rule:
    """Return the least-squares line of a window or a region."""
    return plot.Rule(y=intercept, slope=slope, width=2, colour=plot.RED, label=label)


def _variables(result: LocalCorrelation | GlobalCorrelation, colour: str = plot.BLUE) -> Plot:
    data = arguments_of(result)["data"]
    both = np.column_stack([numeric_column(data, name) for name in (result.x, result.y)])
    intercept, slope = fitted_line(both, 1.0 * np.isfinite(both).all(axis=1))
    layers = [
        plot.Rows.of(*both.T, colour=colour),
        plot.Rule(y=intercept, slope=slope, width=2, dashed=True, label="All areas"),
    ]
    return Plot(layers, "", plot.label_of(data, result.x), plot.label_of(data, result.y))


@view("r", LocalCorrelation)
def _coefficients(
    result: LocalCorrelation,
    *,
    window: Hashable = None,
    scheme: str = "continuous",
    classes: int = 5,
) -> Map:
    """A map of the coefficients. ``window`` is the label of an area whose window is lit."""
    colours: dict[str, Any] = {"scheme": scheme, "classes": classes}
    scale = plot.numeric_scale(result.r, r_scale().title, diverging=True, limits=(-1, 1), **colours)
    figure = Map(arguments_of(result)["data"], result.r, scale)
    if window is None:
        return figure
    return window_on_map(figure, result, result._position(window), plot.points_of(figure.areas))


@view("significance", LocalCorrelation)
def _significant(
    result: LocalCorrelation,
    *,
    significance: float = 0.05,
    correction: str = "fdr",
    scheme: str = "continuous",
    classes: int = 5,
) -> Map:
    """The same map, grey where a coefficient is not significant."""
    if result.df is None:
        raise InputError("These coefficients were not tested. Compute them with the default df.")
    found = result.significant(significance, correction=correction)
    return _coefficients(result, scheme=scheme, classes=classes).adding(
        muted=~found & result.r.notna(),
        muted_label=f"Not significant (leaves {found.sum():,} in colour)",
    )


@view("variable", LocalCorrelation)
def _variable(
    result: LocalCorrelation, *, variable: str = "x", scheme: str = "continuous", classes: int = 5
) -> Map:
    """A map of the variable "x" or "y"."""
    check_choice("variable", variable, ("x", "y"))
    data, name = arguments_of(result)["data"], getattr(result, variable)
    values, title = numeric_column(data, name), plot.label_of(data, name)
    return Map(data, values, plot.numeric_scale(values, title, scheme=scheme, classes=classes))


@view("scatter", LocalCorrelation)
def _scatter(result: LocalCorrelation, *, window: Hashable = None) -> Plot:
    """The two variables with their line, and with the weights and the line of a ``window``."""
    return (
        _variables(result) if window is None else window_scatter(result, result._position(window))
    )


@view("histogram", LocalCorrelation)
def _histogram(result: LocalCorrelation) -> Plot:
    """A histogram of the coefficients."""
    layers = [
        plot.RowBars(result.r.to_numpy(), np.linspace(-1, 1, 41), opacity=0.6),
        plot.Rule(x=result.global_r, dashed=True),
    ]
    return Plot(layers, x_label="Local r (dashed: global r)", y_label="Areas")


@view("scatter", GlobalCorrelation)
def _overall(result: GlobalCorrelation) -> Plot:
    """The two variables with their least-squares line."""
    return _variables(result)


@view("boxes", BandwidthSweep)
def _boxes(sweep: BandwidthSweep, *, mean: bool = False) -> Plot:
    """A box plot of the coefficients at each bandwidth."""
    table = sweep.to_frame()
    k = table["k"].to_numpy(dtype=float)
    half = 0.38 * (np.median(np.diff(k)) if len(k) > 1 else 1)
    layers = [
        plot.segments(k, table["min"], k, table["max"], width=1, colour=plot.GREY, label="Range"),
        plot.bars(k - half, k + half, table["q3"], table["q1"], opacity=0.7, label="Middle half"),
        plot.Line(k, table["median"], width=1.5, colour=plot.INK, label="Median"),
        plot.Rule(y=sweep.global_r, dashed=True, colour=plot.RED, label="Global r"),
        *[plot.Line(k, table["mean"], 1.5, colour=plot.ORANGE, label="Mean")] * mean,
    ]
    return Plot(layers, x_label="Bandwidth (areas per window)", y_label="Local r", y_limits=(-1, 1))


@view("test", NonstationarityTest)
def _test(test: NonstationarityTest) -> Plot:
    """The variance of the coefficients beside the simulated ones."""
    return plot.null_plot(test.simulated, test.statistic, "Variance of local r")


@view("variances", NonstationarityTest)
def _variances(test: NonstationarityTest) -> Plot:
    """The variance in each simulation, and last that of the data."""
    last = len(test.simulated) + 1
    layers = [
        plot.Points(np.arange(1, last), test.simulated, 4, label="Simulated"),
        plot.Rule(y=test.statistic, width=1, dashed=True, colour=plot.RED),
        plot.Points([last], [test.statistic], 9, colour=plot.RED, label="Observed"),
    ]
    return Plot(layers, x_label="Simulation", y_label="Variance of local r")


@view("ranges", NonstationarityTest)
def _ranges(test: NonstationarityTest) -> Plot:
    """The range of the coefficients in each simulation, and last that of the data."""
    (low, high), (least, most) = test.simulated_range.T, test.observed_range
    at, last = np.arange(len(low)) + 1, len(low) + 1
    layers = [
        plot.segments(at, low, at, high, width=1.5, label="Simulated"),
        plot.segments(last, least, last, most, width=3.5, colour=plot.RED, label="Observed"),
    ]
    return Plot(layers, x_label="Simulation", y_label="Range of local r", y_limits=(-1, 1))
