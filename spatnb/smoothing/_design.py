"""The tensor product of a spatial and a temporal basis, never formed as one matrix.

Row i of the model matrix is ``kron(time[moment[i]], space[site[i]])``. Every product
with it is computed from the two margins. Each margin is first rotated so that its
penalties are diagonal; rotation leaves the identity in ``S (x) I`` unchanged, so every
penalty of the product is diagonal too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

Array = NDArray[np.float64]
Index = NDArray[np.intp]

CHUNK_ROWS = 2_048


@dataclass(frozen=True)
class Block:
    """A run of basis functions that share a penalty.

    Blocks of one ``term`` share a smoothing parameter in time.
    """

    name: str
    penalty: Array
    null_dimension: int
    term: str


@dataclass(frozen=True)
class Margin:
    """The change of basis that makes a margin's penalties diagonal."""

    transform: Array
    penalties: dict[str, Array]
    terms: dict[str, NDArray[np.bool_]]

    @classmethod
    def of(cls, blocks: Sequence[Block], scale: Array | None = None) -> Margin:
        """Diagonalise the blocks, after dividing each basis function by its scale."""
        size = sum(len(block.penalty) for block in blocks)
        scale = np.ones(size) if scale is None else scale
        transform = np.zeros((size, size))
        penalties: dict[str, Array] = {}
        terms: dict[str, NDArray[np.bool_]] = {}
        start = 0
        for block in blocks:
            run = slice(start, start := start + len(block.penalty))
            scaled = block.penalty / np.outer(scale[run], scale[run])
            values, vectors = linalg.eigh(scaled, driver="ev")
            values = np.maximum(values, 1e-16 * values[-1])
            values[: block.null_dimension] = 0
            transform[run, run] = vectors / scale[run, None]
            if values.any():
                penalties.setdefault(block.name, np.zeros(size))[run] = values
            terms.setdefault(block.term, np.zeros(size, bool))[run] = True
        return cls(transform, penalties, terms)


def tensor_penalties(space: Margin, time: Margin | None) -> dict[str, Array]:
    """Return the diagonal of each penalty of the product, by name."""
    if time is None:
        return dict(space.penalties)
    steps = len(time.transform)
    penalties = {name: np.tile(s, steps) for name, s in space.penalties.items()}
    for roughness in time.penalties.values():
        for term, member in space.terms.items():
            penalties[f"{term} in time"] = np.outer(roughness, member).ravel()
    return penalties


class Design:
    """Products with the model matrix, given its margins at distinct sites and times."""

    def __init__(self, space: Array, time: Array, site: Index, moment: Index) -> None:
        self.space, self.time, self.site, self.moment = space, time, site, moment
        self.shape = (time.shape[1], space.shape[1])
        self.size = time.shape[1] * space.shape[1]
        self._pairs = list(combinations_with_replacement(range(time.shape[1]), 2))
        # Work goes time by time, or by pair of time functions if that is less.
        self._rows: list[tuple[int, Index]] = []
        if len(site) + 50 * len(time) <= len(self._pairs) * (len(space) + 50):
            order = np.argsort(moment, kind="stable")
            self._rows = [
                (when, rows[start : start + CHUNK_ROWS])
                for when, rows in enumerate(np.split(order, np.cumsum(np.bincount(moment))[:-1]))
                for start in range(0, len(rows), CHUNK_ROWS)
            ]
        self._dense = len(space) * len(time) <= 4 * len(site)
        self._cell = moment * len(space) + site

    def dot(self, beta: Array) -> Array:
        """Return X b."""
        at_sites = beta.reshape(self.shape) @ self.space.T
        if self._dense:
            return (self.time @ at_sites).take(self._cell)
        return np.einsum("ij,ji->i", self.time[self.moment], at_sites[:, self.site])

    def transpose_dot(self, values: Array) -> Array:
        """Return X'v."""
        return (self._by_site(values, self.time) @ self.space).ravel()

    def gram(self, weights: Array) -> Array:
        """Return X'WX for weights that are not negative."""
        steps, width = self.shape
        if self._rows:
            grams = np.zeros((len(self.time), width, width))
            root = np.sqrt(weights)
            for moment, rows in self._rows:
                weighted = self.space.take(self.site[rows], axis=0)
                weighted *= root[rows, None]
                grams[moment] += weighted.T @ weighted
            outer = self.time[:, :, None] * self.time[:, None, :]
            blocks = np.tensordot(outer, grams, (0, 0))
        else:
            blocks = np.empty((steps, steps, width, width))
            totals = self._by_site(weights, self._pair_products())
            for (a, b), total in zip(self._pairs, totals, strict=True):
                blocks[a, b] = blocks[b, a] = (self.space.T * total) @ self.space
        return blocks.transpose(0, 2, 1, 3).reshape(self.size, self.size)

    def quadratic(self, matrix: Array) -> Array:
        """Return the diagonal of X M X' for a symmetric M."""
        blocks = matrix.reshape(self.shape * 2).transpose(0, 2, 1, 3)
        result = np.zeros(len(self.site))
        if self._rows:
            outer = self.time[:, :, None] * self.time[:, None, :]
            inner = np.tensordot(outer, blocks)
            for moment, rows in self._rows:
                basis = self.space.take(self.site[rows], axis=0)
                result[rows] = np.einsum("ij,ij->i", basis @ inner[moment], basis)
            return result
        for (a, b), product in zip(self._pairs, self._pair_products().T, strict=True):
            at_sites = np.einsum("ij,ij->i", self.space @ blocks[a, b], self.space)
            result += (1 + (a != b)) * product[self.moment] * at_sites[self.site]
        return result

    def _pair_products(self) -> Array:
        first, second = np.transpose(self._pairs)
        return self.time[:, first] * self.time[:, second]

    def _by_site(self, values: Array, of_time: Array) -> Array:
        """Sum values times each function of time, site by site."""
        shape = (len(self.time), len(self.space))
        if self._dense:
            table = np.bincount(self._cell, values, shape[0] * shape[1])
            return of_time.T @ table.reshape(shape)
        cells = sparse.coo_array((values, (self.site, self.moment)), shape[::-1])
        return (cells @ of_time).T
