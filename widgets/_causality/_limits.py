"""What keeps the page under 1 GB on the largest maps."""

from typing import Any

from spatnb.causality import LARGEST_M, default_m
from spatnb.core import InputError, Remark

_MOST_SURROUNDED = 1_000_000  # areas times m
_MOST_CHECKED = 50_000  # areas
_AREAS_IN_FLIGHT = 100_000  # over all threads, each of which holds its own resampled maps
_REMEDY = "select a smaller region, or call spatnb.spatial_causality from Python."


def largest_m(areas: int) -> int:
    """Return the largest m that the page takes for so many areas."""
    return min(LARGEST_M, _MOST_SURROUNDED // max(areas, 1))


def affordable_m(m: int | None, areas: int) -> tuple[int | None, tuple[str, ...]]:
    """Return the m to test with, and a remark if the default had to be lowered."""
    most, usual = largest_m(areas), default_m(areas)
    if m is not None or usual <= most:
        return m, ()
    return most, (Remark(f"{_m_limit(areas)} For the usual m = {usual}, {_REMEDY}"),)


def refuse_large_m(m: int | None, areas: int) -> None:
    """Refuse an m that the test allows but the page has no memory for."""
    if m is not None and largest_m(areas) < m <= LARGEST_M:
        raise InputError(f"{_m_limit(areas)} Lower m, {_REMEDY}")


def _m_limit(areas: int) -> str:
    return f"To save memory, this page takes m up to {largest_m(areas)} for {areas:,} areas."


def refuse_large_check(areas: int) -> None:
    """Refuse a check of a map that the page has no memory for."""
    if areas > _MOST_CHECKED:
        raise InputError(
            f"To save memory, this page checks up to {_MOST_CHECKED:,} areas, and the test has "
            f"{areas:,}. Select a smaller region, or call result.check_map() from Python."
        )


def few_threads(areas: int) -> Any:
    """Return a context in which replicates run on as many threads as the memory allows.

    Worker processes would each cost a visitor as much memory as the page itself.
    """
    import joblib

    threads = min(joblib.cpu_count(), 8, max(1, _AREAS_IN_FLIGHT // max(areas, 1)))
    return joblib.parallel_config(backend="threading", n_jobs=threads)
