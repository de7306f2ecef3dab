"""The choice of h and alpha (appendix A.2)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..core import InputError, Progress, Result, check_choice, check_integer
from ._flow import Flow
from ._kernel import Grid
from ._options import check_alpha, check_bandwidth, check_grid
from ._pilot import pilot_bandwidth
from ._transitions import Transitions, match

PAPER_ALPHAS = (0.0, *np.geomspace(0.0005, 0.5, 9).tolist())
_LOSSES = {"distance": "mean_distance", "squared": "mean_squared_distance"}


@dataclass(frozen=True, eq=False, repr=False)
class BandwidthSearch(Result):
    """The error of the one-period forecast for each h and alpha tried.

    Attributes
    ----------
    bandwidth, alpha : float
        The pair with the least loss.
    losses : pandas.DataFrame
        ``bandwidth, alpha, mean_distance, mean_squared_distance``.
    loss : str
        The column of `losses` that was minimised.
    no_movement : float
        That loss for a forecast in which nothing moves.
    held_out : {"areas", "groups", "nothing"}
        What each fit did not see.
    """

    bandwidth: float
    alpha: float
    losses: pd.DataFrame
    loss: str
    no_movement: float
    held_out: str

    def to_frame(self) -> pd.DataFrame:
        """Return one row per pair of h and alpha."""
        return self.losses.copy()

    def summary(self) -> str:
        """Name the best pair, and compare it with a forecast of no movement."""
        how = "In sample" if self.held_out == "nothing" else f"On held-out {self.held_out}"
        return (
            f"{how}, h = {self.bandwidth:.3g} with alpha = {self.alpha:.3g} forecasts best: a "
            f"{self.loss.replace('_', ' ')} of {self.losses[self.loss].min():.3g}, against "
            f"{self.no_movement:.3g} for a forecast that nothing moves."
        )


def choose_bandwidth(
    start: pd.DataFrame,
    end: pd.DataFrame,
    *,
    folds: int | None = 5,
    groups: Any = None,
    bandwidths: Iterable[float] | None = None,
    alphas: Iterable[float] | None = None,
    loss: Literal["distance", "squared"] = "distance",
    grid: int = 50,
    progress: Progress | None = None,
) -> BandwidthSearch:
    """Choose h and alpha by how well the field forecasts the second date from the first.

    Parameters
    ----------
    start, end : pandas.DataFrame
        The two dates, from `moran_space`.
    folds : int or None
        Folds of cross-validation. Areas or groups are dealt to them in order of position, so
        nothing is random. None scores the areas that were fitted, as the paper does.
    groups : pandas.Series, optional
        Hold out whole groups. Use it when the neighbours are groups: their members share a lag,
        so a held-out area's move is otherwise still in the fit.
    bandwidths, alphas : sequence of float, optional
        The values to try. The defaults are the paper's ten of each: h from 0.1 to 2 times
        ``1.77 n ** (-1 / 6)``, and alpha from 0 to 0.5.
    loss : {"distance", "squared"}
        The authors' code minimises mean distance, their paper mean squared distance.
    grid : int
        Nodes a side.
    progress : callable, optional
        Called as ``progress(done, total)`` after each pair.

    Returns
    -------
    BandwidthSearch
    """
    check_choice("loss", loss, _LOSSES)
    sample = match(start, end)
    return search(
        sample,
        Grid.around(np.vstack([sample.cloud.points, sample.ends]), check_grid(grid)),
        folds=folds,
        groups=groups,
        bandwidths=_candidates("bandwidths", bandwidths, check_bandwidth),
        alphas=_candidates("alphas", alphas, check_alpha) or PAPER_ALPHAS,
        loss=loss,
        progress=progress,
    )


def _candidates(name: str, values: Any, check: Any) -> tuple[float, ...]:
    if values is None:
        return ()
    checked = {check(value) for value in (values if np.iterable(values) else [values])}
    if not checked:
        raise InputError(f"{name} is empty. Give at least one value, or None for the paper's.")
    return tuple(sorted(checked))


def _deal(sample: Transitions, folds: int, groups: Any) -> np.ndarray:
    """Give each area a fold, so that every fold spans the range of y."""
    y, wy = sample.cloud.points.T
    codes = np.arange(len(y)) if groups is None else sample.group_codes(groups, at_least=folds)
    sizes = np.bincount(codes)
    order = np.lexsort([np.bincount(codes, axis) / sizes for axis in (wy, y)])
    return (np.argsort(order) % folds)[codes]


def search(
    sample: Transitions,
    grid: Grid,
    *,
    folds: int | None = 5,
    groups: Any = None,
    bandwidths: tuple[float, ...] = (),
    alphas: tuple[float, ...],
    loss: str = "distance",
    progress: Progress | None = None,
) -> BandwidthSearch:
    """Run the search on checked input."""
    cloud = sample.cloud
    if folds is None:
        if groups is not None:
            raise InputError("With folds=None nothing is held out. Set folds, or drop groups.")
        splits = [(cloud, np.arange(len(sample.rows)))]
    else:
        folds = check_integer("folds", folds, 2, min(50, len(sample.rows)))
        fold = _deal(sample, folds, groups)
        splits = [(cloud.reweighted(fold != k), np.flatnonzero(fold == k)) for k in range(folds)]
        if any(fitted.singular for fitted, _ in splits):
            raise InputError(
                "Without one of the folds the areas lie on a straight line in Moran space, and "
                "their covariance is singular. Give a bandwidth, or use more areas or groups."
            )
    bandwidths = bandwidths or tuple(np.geomspace(0.1, 2, 10) * pilot_bandwidth(cloud.size))
    pairs = [(bandwidth, alpha) for alpha in alphas for bandwidth in bandwidths]
    cells, rows = grid.to_cells(cloud.points), []
    for bandwidth, alpha in pairs:
        predicted = np.empty_like(sample.ends)
        for fitted, scored in splits:
            flow = Flow(grid, fitted.estimate(grid, bandwidth, alpha))
            # Held-out scores need not repeat the authors' very short steps.
            steps = flow.steps if folds is None else max(10, flow.steps // 5)
            predicted[scored] = grid.from_cells(flow.euler(cells[:, scored], 1, steps))
        squared = ((predicted - sample.ends) ** 2).sum(axis=1)
        rows.append((bandwidth, alpha, np.sqrt(squared).mean(), squared.mean()))
        if progress is not None:
            progress(len(rows), len(pairs))

    losses = pd.DataFrame(rows, columns=["bandwidth", "alpha", *_LOSSES.values()])
    scores = losses[_LOSSES[loss]].to_numpy()
    bandwidth, alpha = pairs[int(scores.argmin())]
    still = float((np.hypot(*cloud.moves.T) ** (2 if loss == "squared" else 1)).mean())
    caveats = list(sample.caveats)
    if folds is None:
        caveats.append(
            "The in-sample loss rewards a small h, and only the spacing of the grid holds it "
            "back. Prefer cross-validation."
        )
    if scores.min() >= still:
        caveats.append("No field forecasts better than saying that nothing moves.")
    elif len(bandwidths) > 1 and bandwidth in (bandwidths[0], bandwidths[-1]):
        side = "smallest" if bandwidth == bandwidths[0] else "largest"
        caveats.append(f"The best h, {bandwidth:.3g}, is the {side} one tried.")
    held_out = "nothing" if folds is None else "areas" if groups is None else "groups"
    return BandwidthSearch(
        float(bandwidth), alpha, losses, _LOSSES[loss], still, held_out, caveats=tuple(caveats)
    )
