"""The explorer of weights, Moran's I and the Getis-Ord statistics."""

from ._explorer import MoranExplorer

__all__ = ["MoranExplorer"]
