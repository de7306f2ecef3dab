"""Whether neighbours are alike: Moran's I and the Getis-Ord G, for a map and for each area."""

from .._lazy import attach

__getattr__, __dir__, __all__ = attach(__name__, __file__)
