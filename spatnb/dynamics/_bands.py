"""The margin of error of a sum over areas that may depend on each other."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from ._neighbours import Groups, Neighbours

FEW_GROUPS = 15
_WAVES = 6
_SMALL_PART = 0.05


@dataclass(frozen=True, eq=False)
class Dependence:
    """Nearly independent summaries of a map, whose scatter gives the error of its total.

    They are its ``groups``, or else its smoothest ``waves``, which also see dependence that
    reaches beyond the next neighbour.
    """

    near: Neighbours
    groups: np.ndarray | None
    waves: np.ndarray | None

    @classmethod
    def of(cls, near: Neighbours) -> "Dependence":
        if isinstance(near, Groups):
            alone = near.codes < 0
            codes = np.where(alone, -alone.cumsum(), near.codes)
            return cls(near, np.unique(codes, return_inverse=True)[1], None)
        from scipy.sparse.csgraph import connected_components

        links = sparse.csr_array((near.matrix + near.matrix.T) != 0).astype(float)
        _, parts = connected_components(links, directed=False)
        sizes = np.bincount(parts)
        complete = (np.diff(links.indptr) == sizes[parts] - 1).all()
        if complete or sizes.max() < 3 * _SMALL_PART * len(parts):
            return cls(near, parts, None)
        large = sizes[parts] >= _SMALL_PART * len(parts)
        found = _smoothest(links[large][:, large])
        waves = np.zeros((len(parts), found.shape[1]))
        waves[large] = found * np.sqrt(len(parts))
        return cls(near, None, waves)

    @property
    def few_groups(self) -> int:
        """The number of groups if it is too small for good bands, or else 0."""
        groups = 0 if self.groups is None else int(self.groups.max()) + 1
        return groups if groups < FEW_GROUPS else 0

    def margin(self, terms: np.ndarray, confidence: float) -> float:
        """Return half the band of a sum of terms that add up to zero."""
        level = (1 + confidence) / 2
        if self.groups is not None:
            sums = np.bincount(self.groups, terms)
            if len(sums) < 2:
                return np.nan
            variance = sums @ sums * len(sums) / (len(sums) - 1)
            return float(special.stdtrit(len(sums) - 1, level) * np.sqrt(variance))
        assert self.waves is not None
        local = terms @ terms + max(terms @ self.near.total(terms), 0)
        wide = np.mean((terms @ self.waves) ** 2)
        quantile = special.stdtrit(self.waves.shape[1], level)
        return float(max(special.ndtri(level) * np.sqrt(local), quantile * np.sqrt(wide)))


def _smoothest(links: sparse.csr_array) -> np.ndarray:
    """Return the first eigenvectors of the graph's Laplacian after the constant one."""
    from scipy.sparse.linalg import eigsh

    n = links.shape[0]
    laplacian = (sparse.diags_array(links.sum(axis=1)) - links).tocsc()
    start, wanted = np.random.default_rng(0).random(n), 2 * _WAVES + 2
    if n <= 300:
        values, vectors = np.linalg.eigh(laplacian.toarray())
    elif links.nnz <= 30 * n:
        values, vectors = eigsh(laplacian, wanted, sigma=-1 / n, v0=start)
    else:  # too dense to factor, and quick to converge without
        values, vectors = eigsh(laplacian, wanted, which="SA", v0=start, tol=1e-8)
    # Waves that are equally smooth, as on a square, are taken together.
    last = np.sort(values)[min(_WAVES, max(1, n // 4))]
    chosen = vectors[:, values <= last + 1e-7 * max(last, 1e-3)]
    varying, _, _ = np.linalg.svd(chosen - chosen.mean(axis=0), full_matrices=False)
    return varying[:, : chosen.shape[1] - 1]
