"""Spatial causality by symbolic entropy (Herrera, Ruiz and Mur 2014)."""

from .._lazy import attach

__getattr__, __dir__, __all__ = attach(__name__, __file__)
