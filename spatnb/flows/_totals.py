"""Totals that a table of flows lists as if they were a region."""

import numpy as np

_ROUNDING = 0.005
_FEWEST_SUMS = 3


def total_regions(
    when: np.ndarray, source: np.ndarray, target: np.ndarray, values: np.ndarray, regions: int
) -> list[int]:
    """Return the regions whose flows, in or out, are the sums of the others', whatever their name.

    A published total may or may not count the moves within a region.
    """
    found = set()
    for own, other in ((source, target), (target, source)):
        largest = int(np.bincount(own, values).argmax())
        rest, cell = other != largest, when * regions + other
        size = int(cell.max()) + 1
        stated, between, within = (
            np.bincount(cell[rows], values[rows], size)
            for rows in (
                rest & (own == largest),
                rest & (own != largest) & (own != other),
                rest & (own == other),
            )
        )
        terms = np.bincount(cell[rest & (own != largest) & (values > 0)], minlength=size)
        sums = (stated > 0) & (terms > 1)
        errors = (np.abs(stated - between - part)[sums] / stated[sums] for part in (0, within))
        if sums.sum() >= _FEWEST_SUMS and any((error <= _ROUNDING).all() for error in errors):
            found.add(largest)
    return sorted(found)
