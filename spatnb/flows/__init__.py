"""Network autocorrelation in origin-destination flows, and the migration models of Mitze (2009)."""

from .._lazy import attach

__getattr__, __dir__, __all__ = attach(__name__, __file__)
