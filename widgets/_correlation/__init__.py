"""The explorer of local correlation."""

from ._explorer import CorrelationExplorer

__all__ = ["CorrelationExplorer"]
