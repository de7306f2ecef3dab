"""Ground geometry, and spatial weights with their files."""

from .._lazy import attach

__getattr__, __dir__, __all__ = attach(__name__, __file__)
