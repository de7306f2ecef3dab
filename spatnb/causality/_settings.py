"""Defaults and checks for the settings of the test."""

from __future__ import annotations

import numbers

from ..core import InputError, check_integer

PER_CELL = 5  # the paper's rule: five observations for each cell of the joint table
LARGEST_M = 40  # the cells of the joint table are numbered in 16 bits
FEWEST_SITES = 8
MOST_RESAMPLES = 99_999


def default_m(n: int) -> int:
    """Return the largest m that leaves five observations for each of the m**3 cells.

    Parameters
    ----------
    n : int
        Number of sites.

    Examples
    --------
    >>> default_m(320), default_m(3108)
    (4, 8)
    """
    return max((m for m in range(2, LARGEST_M + 1) if PER_CELL * m**3 <= n), default=2)


def default_blocks(n: int) -> int:
    """Return a number of blocks in the paper's range: about 74 sites each, and at least 8.

    Small maps get fewer blocks. On large maps the blocks grow with the default m, so that a block
    holds at least eight m-surroundings.

    Parameters
    ----------
    n : int
        Number of sites.

    Examples
    --------
    >>> default_blocks(320), default_blocks(3108)
    (8, 42)
    """
    size = max(74, 8 * default_m(n))
    return max(round(n / size), min(8, max(2, n // 4)))


def check_m(m: int | None, n: int) -> int:
    """Return the embedding dimension for n sites, or refuse."""
    if n < FEWEST_SITES:
        raise InputError(
            f"The test needs at least {FEWEST_SITES} sites with values and has {n}. "
            "Take a larger region; a few hundred sites make it useful."
        )
    if m is None:
        return default_m(n)
    m = check_integer("m", m, 2)
    largest = min(LARGEST_M, n // 2)
    if m > largest:
        raise InputError(
            f"m={m} is too large: it would spread {n:,} sites over a table of {m**3:,} cells. "
            f"Choose m from 2 to {largest}; up to {default_m(n)} is advised."
        )
    return m


def check_blocks(blocks: int | None, n: int) -> int:
    """Return the number of blocks for n sites, or refuse."""
    if blocks is None:
        return default_blocks(n)
    blocks = check_integer("blocks", blocks, 2)
    if blocks > n:
        raise InputError(
            f"blocks={blocks} asks for more blocks than the {n:,} sites. "
            f"Choose blocks from 2 to {n:,}; {default_blocks(n)} is advised."
        )
    return blocks


def check_resamples(resamples: int, name: str = "simulations") -> int:
    """Return the number of resamples, or refuse."""
    return check_integer(name, resamples, 1, MOST_RESAMPLES)


def check_between(name: str, value: float, low: float, high: float) -> float:
    """Return a number strictly between two others, or refuse."""
    if isinstance(value, numbers.Real) and low < float(value) < high:
        return float(value)
    raise InputError(
        f"{name}={value!r} cannot be used. Choose a number above {low:g} and below {high:g}."
    )


def resolution_caveats(resamples: int, level: float) -> list[str]:
    """Warn when there are too few resamples for any p-value to reach the level."""
    if 1 / (resamples + 1) <= level:
        return []
    return [
        f"{resamples} resamples are too few to give evidence at the {level:g} significance level. "
        "Use more; the paper uses 399."
    ]
