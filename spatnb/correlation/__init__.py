"""Local and geographically weighted correlation (Kalogirou 2015), and tests of it."""

from ._global import GlobalCorrelation, global_correlation
from ._kernels import KERNELS, kernel_weights
from ._local import LocalCorrelation, local_correlation
from ._nonstationarity import NonstationarityTest, nonstationarity_test
from ._sweep import BandwidthSweep, bandwidth_sweep

__all__ = [
    "KERNELS",
    "BandwidthSweep",
    "GlobalCorrelation",
    "LocalCorrelation",
    "NonstationarityTest",
    "bandwidth_sweep",
    "global_correlation",
    "kernel_weights",
    "local_correlation",
    "nonstationarity_test",
]
