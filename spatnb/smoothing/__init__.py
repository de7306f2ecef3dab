"""Soap film smoothing in space and time (Marra, Miller and Zanin 2010)."""

from .._lazy import attach

__getattr__, __dir__, __all__ = attach(__name__, __file__)
