"""Dynamic panel models: difference and system GMM, a panel VAR and a unit root test."""

from .._lazy import attach

__getattr__, __dir__, __all__ = attach(__name__, __file__)
