"""Blocks of the spatial block bootstrap, and how one is laid on another (Appendix A)."""

from __future__ import annotations

import numpy as np

from ._symbols import Floats, Rows


def cut_blocks(points: Floats, count: int) -> list[Rows]:
    """Cut planar points into compact blocks whose sizes differ by at most one.

    The sites are halved again and again across their longer side. Each block lists its rows
    by distance from its centre, the paper's buoy. Row numbers break all ties.
    """

    def cut(rows: Rows, parts: int) -> list[Rows]:
        inside = points[rows]
        if parts == 1:
            distance = ((inside - inside.mean(axis=0)) ** 2).sum(axis=1)
            return [rows[np.lexsort((rows, distance))]]
        axis = int(np.ptp(inside[:, 1]) > np.ptp(inside[:, 0]))
        rows = rows[np.lexsort((rows, inside[:, axis]))]
        first = parts // 2
        split = len(rows) * first // parts
        return cut(rows[:split], first) + cut(rows[split:], parts - first)

    return cut(np.arange(len(points)), count)


class BlockLayout:
    """The sites in block order, blocks of one size together, so that resampling copies runs.

    Attributes
    ----------
    order : numpy.ndarray
        The row of the input at each position of the layout.
    position : numpy.ndarray
        The position in the layout of each row of the input.
    """

    def __init__(self, blocks: list[Rows]) -> None:
        sizes = np.array([len(block) for block in blocks])
        self.count = len(blocks)
        by_size = np.argsort(sizes, kind="stable")
        self.order = np.concatenate([blocks[number] for number in by_size])
        self.position = np.empty_like(self.order)
        self.position[self.order] = np.arange(len(self.order))
        starts = self.position[[block[0] for block in blocks]]
        # For each size: the blocks that have it, and the positions that each source gives them.
        self._groups = [
            (
                np.flatnonzero(sizes == size),
                starts[:, None] + np.arange(size) * sizes[:, None] // size,
            )
            for size in np.unique(sizes)
        ]

    def lay(self, values: np.ndarray, draws: Rows) -> np.ndarray:
        """Resample `values`, given in layout order, once for each row of `draws`.

        `draws[i, t]` is the source block that resample i lays on block t. The site of rank r
        in the target takes the value of rank floor(r * source size / target size).
        """
        parts = [
            values[sources].take(draws[:, targets], axis=0).reshape(len(draws), -1)
            for targets, sources in self._groups
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
