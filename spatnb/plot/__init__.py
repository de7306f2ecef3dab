"""Figures as plain data, and their renderer in matplotlib. The pages draw the same data."""

from .._lazy import attach

__getattr__, __dir__, __all__ = attach(__name__, __file__)
