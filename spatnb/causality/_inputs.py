"""What the test refuses in a user's data, and what it warns of."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from ..core import InputError, Remark, count
from ..space import Sites
from ._bootstrap import Verdict
from ._direction import normal_scores
from ._pair import Pair
from ._settings import FEWEST_SITES, PER_CELL, default_m
from ._symbols import Floats, tie_margin

_LARGEST_PILE = 1000  # finding neighbours in a pile of coincident sites takes quadratic time
_UNEVEN_SPLIT = 0.6
_NEARLY_CONSTANT = 0.9
_NEARLY_EQUAL = 0.95


def check_sites(sites: Sites) -> list[str]:
    """Refuse sites that give no map, and warn of those that coincide."""
    points = sites.coordinates
    if len(np.unique(points[:, 0])) == len(points):
        return []
    _, piles = np.unique(points, axis=0, return_counts=True)
    if len(piles) < FEWEST_SITES or piles.max() > _LARGEST_PILE:
        raise InputError(
            f"The {len(points):,} sites lie at only {count(len(piles), 'location')}, with up to "
            f"{piles.max():,} at one, so nearest neighbours mean nothing. Check the coordinates, "
            "or average the rows that share a location."
        )
    shared = int(piles[piles > 1].sum())
    if not shared:
        return []
    return [
        f"{shared:,} sites share a location with another. They count as each other's nearest "
        "neighbours, in row order; consider averaging them."
    ]


def check_variable(name: Hashable, values: Floats) -> tuple[np.ndarray, list[str]]:
    """Refuse a variable that its median does not split; return its high sites and caveats."""
    if values.min() == values.max():
        raise InputError(
            f"Column {name!r} is constant (always {values[0]:g}), so it has no high and low sites. "
            "Choose a column that varies."
        )
    median = float(np.median(values))
    high = values >= median - tie_margin(values)
    if high.all():
        if values.max() <= median + tie_margin(values):
            raise InputError(
                f"Column {name!r} is nearly constant: it departs from {median:g} only by rounding "
                "error. Choose a column that varies."
            )
        raise InputError(
            f"Column {name!r} is nearly constant: most sites share its lowest value, {median:g}, "
            "so none lies below the median. Use its negative, or larger areas with fewer ties."
        )
    share = high.mean()
    if share < _UNEVEN_SPLIT:
        return high, []
    kind = "is nearly constant" if share > _NEARLY_CONSTANT else "has many ties at its median"
    return high, [
        f"{name} {kind}: {share:.1%} of the sites count as high instead of half, so its symbols "
        "carry less information. Use finer values if you have them."
    ]


def check_variables(names: tuple[Hashable, Hashable], x: Floats, y: Floats) -> list[str]:
    """Check each variable, and that the two differ."""
    if names[0] == names[1] or np.array_equal(x, y):
        raise InputError(
            f"x ({names[0]!r}) and y ({names[1]!r}) hold the same values, and a variable adds "
            "nothing to itself. Choose two different columns."
        )
    high_x, about_x = check_variable(names[0], x)
    high_y, about_y = check_variable(names[1], y)
    agreement = (high_x == high_y).mean()
    if max(agreement, 1 - agreement) < _NEARLY_EQUAL:
        return about_x + about_y
    return [
        *about_x,
        *about_y,
        f"{names[0]} and {names[1]} split the map in nearly the same way, so their symbols are "
        "nearly equal and neither can add much to the other. Is one computed from the other?",
    ]


def verdict_caveats(
    pair: Pair, verdict: Verdict, moran: list[float], *, dependent: bool
) -> list[str]:
    """Say what in these data undermines the paper's verdict.

    What leaves the direction standing is only a remark.
    """
    caveats: list[str] = []
    if verdict != "neither":
        r = float((normal_scores(pair.x) * normal_scores(pair.y)).mean())
        if abs(r) > 2 / np.sqrt(len(pair.x)):
            caveats.append(
                Remark(
                    f"The variables are correlated within areas (r = {r:.2f} on normal scores), "
                    "which alone can make the paper's test reject. Report the direction, which "
                    "allows for this."
                )
            )
        if not dependent:
            caveats.append(
                Remark(
                    "The preliminary test finds no dependence between the symbols of the two "
                    "variables, which the paper requires first. Do not report the paper's verdict."
                )
            )
    # Moran's I of an independent series has about this standard error on k nearest neighbours.
    if max(np.abs(moran)) <= 2 * np.sqrt(2 / pair.neighbours.size):
        caveats.append(
            "Neither variable shows spatial autocorrelation (Moran's I is near 0), so the paper "
            "advises a non-spatial method."
        )
    return caveats


def setting_caveats(n: int, m: int, blocks: int, tied: int) -> list[str]:
    """Warn of settings that the map is too small for, and of neighbours that tie."""
    caveats: list[str] = []
    if n < PER_CELL * m**3:
        remedy = "Use more sites." if m == 2 else f"The rule allows m up to {default_m(n)}."
        found = (
            f"With m = {m}, {n:,} sites give {n / m**3:.2g} observations for each of the {m**3:,} "
            f"cells of the paper's test, where its rule asks for {PER_CELL}"
        )
        if n >= (PER_CELL - 1) * m**3:  # as in the paper's own study of the counties
            caveats.append(Remark(f"{found}. {remedy}"))
        else:
            caveats.append(f"{found}: much of the statistic is small-sample bias. {remedy}")
    if n / blocks < 2 * m:
        caveats.append(
            f"Blocks of about {count(round(n / blocks), 'site')} are small beside surroundings of "
            f"{m}, so resampling destroys most of the autocorrelation. Use fewer blocks."
        )
    if blocks < 5:
        caveats.append(
            f"With only {blocks} blocks the resamples repeat each other and the data, so the "
            "p-values are coarse. The paper uses at least 8."
        )
    if tied:
        caveats.append(
            f"At {count(tied, 'site')} the last neighbour is no nearer than the next, and the "
            "earlier row was taken. On a square grid, m = 5 or 9 avoids this away from the edges."
        )
    return caveats
