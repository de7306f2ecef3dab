"""Local and geographically weighted correlation (Kalogirou 2015), and tests of it."""

from .._lazy import attach

__getattr__, __dir__, __all__ = attach(__name__, __file__)
