"""The five kernels, as GWmodel defines them."""

import numpy as np
from numpy.typing import ArrayLike

from ..core import check_choice

KERNELS = ("boxcar", "bisquare", "tricube", "gaussian", "exponential")

# Distances that differ by less than this share are equal: the coordinates of a regular grid
# carry rounding errors, which must not decide who is in a window.
TIE = 1e-9

# The distance, in bandwidths, beyond which a weight is zero or under 1e-20.
REACH = {"boxcar": 1.0, "bisquare": 1.0, "tricube": 1.0, "gaussian": 9.6, "exponential": 46.0}


def kernel_weights(u: ArrayLike, *, kernel: str = "bisquare") -> np.ndarray:
    """Return a kernel's weights.

    Parameters
    ----------
    u : array_like
        Distances divided by the bandwidth.
    kernel : {"boxcar", "bisquare", "tricube", "gaussian", "exponential"}
        The first three are 1, (1 - u²)² and (1 - u³)³ up to u = 1 and zero beyond. The others
        are exp(-u² / 2) and exp(-u), and give every area some weight.

    Examples
    --------
    >>> kernel_weights([0, 0.5, 1]).tolist()
    [1.0, 0.5625, 0.0]
    """
    check_choice("kernel", kernel, KERNELS)
    ratios = np.abs(np.asarray(u, dtype=float))
    return weigh(np.atleast_1d(ratios), kernel).reshape(ratios.shape)


def weigh(u: np.ndarray, kernel: str) -> np.ndarray:
    """Return the weights of non-negative ratios, overwriting ``u``."""
    if kernel == "boxcar":
        return (u <= 1 + TIE).astype(float)
    inside = u < REACH[kernel] * (1 - TIE)
    np.minimum(u, REACH[kernel], out=u)
    if kernel in ("gaussian", "exponential"):
        u *= -0.5 * u if kernel == "gaussian" else -1.0
        np.exp(u, out=u)
    else:
        u *= u if kernel == "bisquare" else u * u
        np.subtract(1, u, out=u)
        u *= u if kernel == "bisquare" else u * u
    u *= inside
    return u
