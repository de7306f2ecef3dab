"""Which polygons touch."""

import numpy as np

from ..space._contiguity import contacts


def touching_pairs(shapes: np.ndarray, *, rook: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows i < j that share a point, or for ``rook`` a stretch of border."""
    return contacts(shapes, rook=rook)[:2]
