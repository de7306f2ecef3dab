"""Kernel windows around every site, a block of nearby sites at a time.

Nearby sites share most of their neighbours, so a block's weights make a small dense matrix over
the sites that any of them can reach. All its weighted sums are then one matrix product, for one
pair of columns or for hundreds of simulated pairs, and no n x n matrix is ever held.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core._checks import check_choice, check_integer, check_positive
from ..core._errors import InputError
from ..core._sites import Sites
from ._inputs import MIN_WINDOW
from ._kernels import KERNELS, REACH, TIE, weigh

_BLOCK_SITES = 64
_BLOCK_CELLS = 2**16  # fits the processor's cache


class Block(NamedTuple):
    """The windows of some sites."""

    rows: np.ndarray
    columns: np.ndarray  # the sites within reach, in row order
    weights: np.ndarray  # rows x columns, 1 at a window's centre
    radius: np.ndarray  # 0 where k sites coincide; such a window has no weights
    tied: np.ndarray  # True where row order decided the edge of a boxcar window


@dataclass(frozen=True, eq=False)
class Windows:
    """A kernel and a bandwidth on some sites."""

    sites: Sites
    bandwidth: float
    adaptive: bool
    kernel: str

    def describe(self) -> str:
        """Name the windows in a sentence, as in "windows of 50 areas"."""
        if self.adaptive:
            return f"windows of {self.bandwidth:,} areas"
        return f"windows with a bandwidth of {self.bandwidth:,.6g}"

    def blocks(self, cells: int = _BLOCK_CELLS) -> Iterator[Block]:
        """Yield every site's window once, in blocks of about ``cells`` weights at most."""
        for group in _groups(self.sites.coordinates):
            columns = self._within_reach(group)
            around = self.sites.coordinates[columns]
            step = max(1, cells // len(columns))
            for start in range(0, len(group), step):
                yield self._block(group[start : start + step], columns, around)

    def around(self, row: int) -> Block:
        """Return one site's window over all sites."""
        return self._block(np.array([row]), np.arange(len(self.sites)), self.sites.coordinates)

    def _within_reach(self, group: np.ndarray) -> np.ndarray:
        """Find every site that can weigh in a window of the group, by the triangle inequality."""
        sites, points = self.sites, self.sites.coordinates[group]
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        spread = float(np.linalg.norm(points - middle, axis=1).max())
        widest = self.bandwidth
        if self.adaptive:
            k = int(self.bandwidth)
            if 4 * k > len(sites):  # the search would cost more than it saves
                return np.arange(len(sites))
            chord = sites.tree.query(middle, k=[k])[0] + spread
            if chord[0] == 0:
                return group[:1].repeat(k)
            widest = float(sites.to_ground(chord)[0])
        radius = (spread + sites.to_chord(REACH[self.kernel] * widest)) * (1 + 1e-6)
        return np.sort(np.array(sites.tree.query_ball_point(middle, radius), dtype=np.intp))

    def _block(self, rows: np.ndarray, columns: np.ndarray, around: np.ndarray) -> Block:
        from scipy.spatial.distance import cdist

        u = self.sites.to_ground(cdist(self.sites.coordinates[rows], around))
        k = int(self.bandwidth)
        if self.adaptive:
            radius = np.partition(u, k - 1, axis=1)[:, k - 1].copy()
        else:
            radius = np.full(len(rows), self.bandwidth)
        u *= 1 / np.where(radius > 0, radius, 1.0)[:, None]
        weights = weigh(u, self.kernel)
        weights[radius == 0] = 0
        tied = np.zeros(len(rows), dtype=bool)
        if self.adaptive and self.kernel == "boxcar":
            excess = weights.sum(axis=1) - k
            tied = excess > 0
            edge = np.abs(u[tied] - 1) <= TIE
            from_last = np.cumsum(edge[:, ::-1], axis=1)[:, ::-1]
            weights[tied] -= edge & (from_last <= excess[tied, None])
        return Block(rows, columns, weights, radius, tied)


def make_windows(sites: Sites, bandwidth: float, adaptive: bool, kernel: str) -> Windows:
    """Check the settings of the windows."""
    check_choice("kernel", kernel, KERNELS)
    check_choice("adaptive", adaptive, (True, False))
    size = check_positive("bandwidth", bandwidth)
    if not adaptive:
        return Windows(sites, size, False, kernel)
    n = len(sites)
    if size > n:
        raise InputError(
            f"bandwidth={bandwidth} asks for more areas per window than the {n:,} in the data. "
            f"Choose from {MIN_WINDOW} to {n:,}, or pass adaptive=False for a distance in metres."
        )
    if size < MIN_WINDOW:
        raise InputError(
            f"bandwidth={bandwidth} is too few areas per window: a correlation needs at least "
            f"{MIN_WINDOW}, the centre included. Choose a whole number from {MIN_WINDOW} to {n:,}."
        )
    return Windows(sites, check_integer("bandwidth", bandwidth, MIN_WINDOW, n), True, kernel)


def _groups(points: np.ndarray) -> Iterator[np.ndarray]:
    """Halve the sites along their longest side until the groups are small."""
    pending = [np.arange(len(points))]
    while pending:
        rows = pending.pop()
        if len(rows) <= _BLOCK_SITES:
            yield rows
            continue
        part = points[rows]
        half = len(rows) // 2
        order = np.argpartition(part[:, np.ptp(part, axis=0).argmax()], half)
        pending += [rows[order[:half]], rows[order[half:]]]
