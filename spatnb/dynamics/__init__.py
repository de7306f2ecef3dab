"""Dynamics in Moran space: the random vector field of Fiaschi, Parenti and Ricci (2023)."""

from .._lazy import attach

__getattr__, __dir__, __all__ = attach(__name__, __file__)
