"""The distribution of a sum of values drawn without replacement, computed instead of simulated.

The values are rounded to a fine grid. Newton's identities then turn the Fourier transform of
their histogram into that of the sum of any number of them. That gives the exact conditional
permutation test of the rounded values, and a last step takes the rounding back where it can.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse

from ..core import Progress

SMALLEST_TAIL = 1e-10  # below it the transforms' rounding shows
_NEGLIGIBLE = 28.0  # a chance of exp(-28) is taken for none
_STEPS = 32  # of the grid, within the interquartile range
_FEWEST_CELLS, _MOST_CELLS = 2**13, 2**19
_CELLS_IN_ALL = 2**23
_MOST_PRODUCTS = 5e9


def sum_tails(
    values: np.ndarray, links: sparse.csr_array, progress: Progress | None = None
) -> np.ndarray | None:
    """Return the chances that as many other areas have a sum as high, and as low, as the linked.

    ``links`` holds ones. The two rows of the result are NaN for an area without links. The result
    is None where it would cost more than drawing: where an area has many thousands of links.
    """
    n, counts, middle = len(values), np.diff(links.indptr), np.median(values)
    # The long tail goes to the right, where it can be capped.
    flipped = values.max() - middle < middle - values.min()
    heights = values.max() - values if flipped else values - values.min()
    heights /= heights.max()
    # Newton's identities need at most half of the areas, so larger sets are read from the rest.
    inverted = 2 * counts > n - 1
    sizes = np.where(inverted, n - 1 - counts, counts)
    totals = links @ heights
    ranked, caps = np.sort(heights), _caps(heights, totals)
    size_class = np.ceil(np.log2(np.maximum(sizes, 32)))
    groups = [
        rows
        for cap in np.unique(caps)
        for alike in np.unique(size_class)
        if len(rows := np.flatnonzero((caps == cap) & (size_class == alike) & (sizes > 0)))
    ]
    tails = np.where(counts > 0, 1.0, np.nan) * np.ones((2, 1))
    for done, rows in enumerate(groups, 1):
        lowest = np.min(totals[rows] / counts[rows], where=totals[rows] > 0, initial=1)
        grid = _Grid.of(heights, ranked, caps[rows[0]], lowest, sizes[rows])
        sums, lost = (
            np.where(inverted, part.sum() - part - links @ part, links @ part)[rows]
            for part in (grid.cells, grid.lost)
        )
        below = _chances_below(grid, grid.cells[rows].astype(int), sizes[rows], sums.astype(int))
        if below is None:
            return None
        found = grid.tails(below, lost)
        tails[:, rows] = np.where(inverted[rows] != flipped, found[::-1], found)
        if progress is not None:
            progress(done, len(groups))
    return tails.clip(SMALLEST_TAIL, 1)


def _caps(heights: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """Return for each area a power of 1/8 above its sum.

    A value above the cap makes any sum too high, so cutting it down changes neither tail, and it
    leaves a fine grid for the small values of a skewed variable.
    """
    needed = np.maximum(1.05 * sums, max(heights[heights > 0].min(), 1e-15))
    return np.minimum(1.0, 8.0 ** np.ceil(np.log(needed) / np.log(8) + 1e-6))


@dataclass(frozen=True)
class _Grid:
    """Values as whole numbers, what each lost in rounding, and a range that holds their sums."""

    cells: np.ndarray
    lost: np.ndarray
    low: int
    length: int

    @classmethod
    def of(
        cls, heights: np.ndarray, ranked: np.ndarray, cap: float, lowest: float, sizes: np.ndarray
    ) -> "_Grid":
        """Make a grid that resolves both the bulk of the values and the ``lowest`` mean tested."""
        capped, most = np.minimum(ranked, cap), int(sizes.max())
        distinct = np.append(0, ranked[1:][np.diff(capped) > 1e-9 * cap])
        spread = min(distinct[3 * len(distinct) // 4], cap) - distinct[(len(distinct) - 1) // 4]
        width = np.ptp(_range_of_sums(capped - capped.mean(), most))
        affordable = min(_MOST_CELLS, _CELLS_IN_ALL / len(_sizes_needed(sizes, len(heights))))
        finest = np.clip(
            min(spread, 2 * lowest) / _STEPS, width / affordable, width / _FEWEST_CELLS
        )
        step = _common_step(distinct, finest)
        scaled = np.minimum(heights / step, np.ceil(cap / step - 1e-6))
        cells = np.floor(scaled + 0.500001)  # a value halfway must not depend on its units
        lost = scaled - cells if step == finest else np.zeros(len(cells))
        cells -= np.round(cells.mean())
        low, high = _range_of_sums(np.sort(cells), most)
        length = fft.next_fast_len(int(high) - int(low) + 3, real=True)
        return cls(cells, lost - lost.mean(), int(low) - 1, length)

    def tails(self, below: np.ndarray, lost: np.ndarray) -> np.ndarray:
        """Return both tails at the true sums, which are ``lost`` above the rounded ones.

        ``below`` is as from `_chances_below`. Where the distribution is not smooth, because the
        chance jumps from cell to cell or one cell holds much of the tail, the rounded sums stand:
        their ties may be real.
        """
        tails, (before, tied, after) = np.array([1 - below[1], below[2]]), np.diff(below, axis=0)
        even = np.abs(before + after - 2 * tied) < 0.3 * tied
        smooth = even & (tied * (1 + np.abs(lost)) < 0.2 * tails.min(axis=0)) & self.lost.any()
        return tails - smooth * tied * (0.5 + np.array([lost, -lost]))


def _common_step(distinct: np.ndarray, finest: float) -> float:
    """Return a step of which all values are multiples, so that counts keep their ties."""
    step = distinct[1]
    while step > finest:
        off = np.abs(distinct - step * np.round(distinct / step))
        if off.max() <= finest / 100:
            return float(step)
        step = off[off > finest / 100].min()
    return finest


def _range_of_sums(ranked: np.ndarray, most: int) -> tuple[float, float]:
    """Bound the sums of up to ``most`` values by the extreme ones and by Bernstein's inequality."""
    mean, variance, ends = abs(ranked.mean()), ranked.var(), []
    for extreme in (-ranked[:most], ranked[::-1][:most]):
        jump = _NEGLIGIBLE * (extreme[0] + mean) / 3
        likely = most * mean + jump + np.sqrt(jump**2 + 2 * _NEGLIGIBLE * most * variance)
        ends.append(min(extreme.clip(0).sum(), likely))
    return -ends[0], ends[1]


def _log_choose(n: int, most: int) -> np.ndarray:
    """Return log C(n, m) for m from 0 to ``most``, without the rounding of large factorials."""
    return np.append(0, np.log((n - np.arange(most)) / np.arange(1, most + 1)).cumsum())


def _terms(size: int, n: int) -> int:
    """Return how many terms of the alternating sums matter; they fall as C(n, size - j)."""
    ways = _log_choose(n, size)
    return min(size, int((ways > ways[-1] - _NEGLIGIBLE).sum()))


def _sizes_needed(sizes: np.ndarray, n: int) -> np.ndarray:
    """Return the sizes of the samples from which those without one area follow."""
    needed = np.flatnonzero(np.bincount(sizes))[:, None] - np.arange(_terms(sizes.max(), n) + 1)
    return np.unique(needed[needed >= 0])


def _chances_below(
    grid: _Grid, own: np.ndarray, sizes: np.ndarray, sums: np.ndarray
) -> np.ndarray | None:
    """Return the chances of less than each sum plus -1, 0, 1 and 2, in samples without one area.

    That area has the value ``own``. The samples of k out of all n areas are those without it, and
    those of k - 1 others with it. Solved for the first kind, that is a sum with alternating signs
    over ever smaller samples.
    """
    n, most, length = len(grid.cells), int(sizes.max()), grid.length
    terms, needed, ways = _terms(most, n), _sizes_needed(sizes, n), _log_choose(n, most)
    half = fft.rfft(np.bincount(grid.cells.astype(int) % length, minlength=length) / n)
    single = np.append(half, half[1 : (length + 1) // 2][::-1].conj())
    # The transform of a sum of m falls as exp(-m (1 - m / n) (1 - |single|)) or faster.
    decay = needed[0] * (1 - needed[0] / n) * (1 - np.abs(half[1:]))
    live = 1 + np.flatnonzero(decay < _NEGLIGIBLE + np.log(3 * np.sqrt(n)))
    if most * terms * (len(live) + 2000) > _MOST_PRODUCTS:
        return None
    powers = [single.take(j * live, mode="wrap") for j in range(1, terms + 1)]
    cumulating = 0.5 - 0.5j / np.tan(np.pi * live / length)

    order = np.argsort(sizes)
    own, sizes, sums = own[order], sizes[order], sums[order]
    spectrum, chances = np.zeros(len(half), dtype=complex), np.zeros((4, len(sizes)))
    for m, transform in enumerate(_transforms(powers, n, most)):
        if m not in needed:
            continue
        spectrum[live] = transform * cumulating
        wave = fft.irfft(spectrum, length)  # the distribution function less a straight line
        rows = slice(*np.searchsorted(sizes, [m, m + terms + 1]))
        k, j = sizes[rows], sizes[rows] - m
        last = (sums[rows] - j * own[rows] - grid.low + [[-1], [0], [1], [2]]).clip(0, length)
        below = wave.take(last + grid.low - 1, mode="wrap") - wave[(grid.low - 1) % length]
        below += last / length
        chances[:, rows] += (1 - j % 2 * 2) * np.exp(ways[m] - ways[k]) * n / (n - k) * below
    return chances[:, np.argsort(order)]


def _transforms(powers: list[np.ndarray], n: int, most: int) -> Iterator[np.ndarray]:
    """Yield the transform of a sum of 0, 1, 2, ... values, by Newton's identities.

    ``powers`` are the transforms of one value, of twice a value, and so on.
    """
    recent, term = [np.ones_like(powers[0])], np.empty_like(powers[0])
    yield recent[0]
    for m in range(1, most + 1):
        total = np.zeros_like(term)
        for j in range(len(recent), 0, -1):  # Horner's scheme, from the smallest term
            total += np.multiply(powers[j - 1], recent[j - 1], out=term)
            total.view(float)[:] *= (n if j == 1 else j - m - 1) / (n - m + j)
        recent = [total, *recent[: len(powers) - 1]]
        yield total
