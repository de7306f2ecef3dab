"""What the direction rule needs of a map: candidate weights, and classes of pairs of areas.

All of it depends on the map alone, so it is built on first use and the last maps are remembered.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np
import shapely
from scipy import sparse

from ..core import InputError
from ..space import Sites, contacts
from ._blocks import cut_blocks
from ._determinant import fit_determinants
from ._symbols import Floats, Rows

if TYPE_CHECKING:
    from geopandas.array import GeometryArray

MOST_AREAS = 16_000  # a larger map is judged on patches that hold about this many
PATCHES = 8
_NEAREST = (3, 4, 5, 8)
_RINGS = (6, 12, 24, 48)
_ROUNDING = 1e-9  # the centres of a regular grid are not exactly equidistant
_CONTIGUITY = 0  # stands for a number of nearest neighbours


@dataclass(frozen=True, eq=False)
class Weights:
    """One candidate. `matrix` has a row for each judged site and a column for each used one."""

    name: str
    matrix: sparse.csr_array
    determinant: Floats


@dataclass(frozen=True, eq=False)
class Classes:
    """Disjoint classes of ordered pairs of judged sites, as 0/1 matrices stacked on each other.

    `merged` adds up classes into those that hold each pair in both orders.
    """

    stack: sparse.csr_array
    sizes: Floats
    merged: Floats

    def sums(self, columns: Floats) -> Floats:
        """Sum each column over each site's partners; the shape is (classes, sites, columns)."""
        return (self.stack @ columns).reshape(len(self.sizes), *columns.shape)


class Graphs:
    """The distinct locations of a map, in the order of their coordinates.

    Attributes
    ----------
    location : numpy.ndarray
        The location of each row of the input.
    used : numpy.ndarray
        The locations whose values are read: all, or on a large map the patches and their fringes.
    judged : numpy.ndarray
        The positions in `used` that enter the likelihood.
    """

    def __init__(self, sites: Sites, shapes: GeometryArray | None = None) -> None:
        """Take a site for each row, and its polygon if every row has one."""
        order = np.lexsort(sites.coordinates.T)
        new = np.r_[True, np.diff(sites.coordinates[order], axis=0).any(axis=1)]
        self.location = (new.cumsum() - 1)[order.argsort()]
        distinct = sites.take(order[new])
        self.used, self.judged = _patches(distinct)
        self.in_patches = len(self.judged) < len(distinct)
        self._sites = distinct.take(self.used)
        shapes = None if shapes is None else shapes[order[new][self.used]]
        self._contiguity = _contiguity(self._sites, shapes)
        self._weights: dict[int, tuple[Weights, Weights]] = {}
        self._classes: dict[str, Classes] = {}

    def average(self, values: Floats) -> Floats:
        """Return a value for each used location: the mean of the rows that lie there."""
        return (np.bincount(self.location, values) / np.bincount(self.location))[self.used]

    def candidates(self, m: int) -> list[Weights]:
        """Return the weights to try, each followed by its transpose.

        Without the transposes, the lopsidedness of nearest neighbours is read as a direction.
        """
        counts = sorted({min(k, len(self.used) // 2) for k in (*_NEAREST, m - 1)})
        counts += [_CONTIGUITY] * bool(self._contiguity[1].nnz)
        if missing := [k for k in counts if k not in self._weights]:
            names, matrices, transposes = zip(*map(self._standardised, missing), strict=True)
            inner = [self._among(matrix) for matrix in matrices]
            fitted = fit_determinants(inner)
            for i, k in enumerate(missing):
                if self.in_patches:
                    # A patch loses the round trips that cross its edge. Those of two steps,
                    # which weigh most, give the share to make up for.
                    fitted[i] *= (matrices[i] * transposes[i]).sum() / (inner[i] * inner[i].T).sum()
                turned = Weights(f"{names[i]}, transposed", transposes[i], fitted[i])
                self._weights[k] = Weights(names[i], matrices[i], fitted[i]), turned
        return [weights for k in counts for weights in self._weights[k]]

    def classes(self, weights: Weights) -> Classes:
        """Sort pairs into: linked both ways, out only, in only, and rings of the others."""
        if weights.name not in self._classes:
            self._classes[weights.name] = self._classify(self._among(weights.matrix) > 0)
        return self._classes[weights.name]

    def _judged_rows(self, matrix: sparse.csr_array) -> sparse.csr_array:
        return matrix[self.judged] if self.in_patches else matrix

    def _among(self, matrix: sparse.csr_array) -> sparse.csr_array:
        return matrix[:, self.judged] if self.in_patches else matrix

    @cached_property
    def _near(self) -> tuple[Rows, Floats]:
        near = self._sites.nearest(min(_RINGS[-1] + 1, len(self.used)))
        return near.rows[:, 1:].astype(np.int32), near.distances[:, 1:]

    def _nearest(self, *counts: int) -> sparse.csr_array:
        """Count for each pair the k for which the second site is among the first's k nearest.

        Sites that tie with the last of the nearest are among them.
        """
        rows, distances = self._near
        depth = np.zeros(rows.shape, dtype=np.int8)
        for k in counts:
            depth += distances <= distances[:, k - 1 : k] * (1 + _ROUNDING)
        taken = depth > 0
        starts = np.r_[0, taken.sum(axis=1).cumsum()].astype(np.int32)
        return sparse.csr_array((depth[taken], rows[taken], starts), shape=(len(rows),) * 2)

    def _standardised(self, k: int) -> tuple[str, sparse.csr_array, sparse.csr_array]:
        """Return the name of some weights, their judged rows, and those of their transpose."""
        name, links = (
            self._contiguity if k == _CONTIGUITY else (f"the {k} nearest", self._nearest(k))
        )
        links = links.sorted_indices()  # SciPy would sort them later, while threads share them
        counts = np.diff(links.indptr)
        links.data = 1 / np.repeat(counts, counts)
        return name, self._judged_rows(links), self._judged_rows(links.T.tocsr())

    @cached_property
    def _rings(self) -> sparse.csr_array:
        """For each pair, the number of rings within which either site has the other."""
        depth = self._nearest(*(k for k in _RINGS if k <= len(self.judged) // 3))
        return self._among(self._judged_rows(depth.maximum(depth.T)))

    def _classify(self, linked: sparse.csr_array) -> Classes:
        n, rings = len(self.judged), len(_RINGS)
        out = linked.astype(np.int8)
        # Rings have the codes 1 to 4; then come out only, in only, and both ways.
        links = out + 2 * out.T.tocsr()
        links.data += rings
        pairs = links.maximum(self._rings).tocoo()
        sizes = np.bincount(pairs.data)
        enough = sizes >= n / 4
        kept, inside = np.flatnonzero(enough), enough[pairs.data]
        rows = ((enough.cumsum() - 1)[pairs.data] * n + pairs.row)[inside]
        order = np.argsort(pairs.data[inside], kind="stable")  # each class's rows stay in order
        starts = np.r_[0, np.bincount(rows, minlength=len(kept) * n).cumsum()].astype(np.int32)
        entries = np.ones(len(rows)), pairs.col[inside][order], starts
        stack = sparse.csr_array(entries, shape=(len(kept) * n, n))
        symmetric = np.where(kept == rings + 2, rings + 1, kept)
        merged = np.unique(symmetric)[:, None] == symmetric
        return Classes(stack, sizes[kept].astype(float), merged.astype(float))


def _patches(sites: Sites) -> tuple[Rows, Rows]:
    """Return the sites to use, and the positions among them of those to judge."""
    n = len(sites)
    if n <= MOST_AREAS:
        return np.arange(n), np.arange(n)
    parts = cut_blocks(sites.planar(), PATCHES)
    judged = np.sort(np.concatenate([rows[: MOST_AREAS // PATCHES] for rows in parts]))
    used = np.unique(sites.nearest(_RINGS[-1] + 1, judged).rows)
    return used, np.searchsorted(used, judged)


def _contiguity(sites: Sites, shapes: GeometryArray | None) -> tuple[str, sparse.csr_array]:
    """Link polygons that touch; for other shapes, link the sites of Delaunay's triangles."""
    from scipy.spatial import Delaunay, QhullError

    n = len(sites)
    if shapes is not None and (links := _touching(shapes)) is not None:
        return "shared borders", links
    points = sites.planar()
    try:
        starts, partners = Delaunay(points - points.mean(axis=0)).vertex_neighbor_vertices
    except QhullError:  # the sites lie on a line
        return "", sparse.csr_array((n, n))
    return "Delaunay's triangles", sparse.csr_array(
        (np.ones(len(partners)), partners, starts), shape=(n, n)
    )


def _touching(shapes: GeometryArray) -> sparse.csr_array | None:
    """Return queen contiguity, or None unless the polygons tile a region."""
    west, south, east, north = shapely.total_bounds(shapes)
    if shapely.area(shapes).sum() > 2 * (east - west) * (north - south):
        return None  # such as buffers, of which every pair may overlap
    try:
        first, second, _ = contacts(np.asarray(shapes), shapes.crs)
    except InputError:
        return None
    n = len(shapes)
    where = np.r_[first, second].astype(np.int32), np.r_[second, first].astype(np.int32)
    links = sparse.csr_array((np.ones(2 * len(first)), where), shape=(n, n))
    return links if n <= links.nnz <= _RINGS[-1] * n else None


@dataclass(frozen=True)
class _Map:
    """A key for the cache. It holds the shapes, so their identities cannot be reused."""

    coordinates: bytes
    identities: bytes
    sites: Sites = field(compare=False)
    shapes: GeometryArray | None = field(compare=False)


def graphs_of(sites: Sites, geometry: GeometryArray) -> Graphs:
    """Return the graphs of a map, from memory if it is one of the last two."""
    shapes = geometry if (shapely.get_dimensions(geometry) == 2).all() else None
    identities = (
        b"" if shapes is None else np.fromiter(map(id, np.asarray(shapes)), np.uint64).tobytes()
    )
    return _remembered(_Map(sites.coordinates.tobytes(), identities, sites, shapes))


@lru_cache(maxsize=2)
def _remembered(key: _Map) -> Graphs:
    return Graphs(key.sites, key.shapes)
