"""The explorer of dynamics in Moran space."""

from ._explorer import DynamicsExplorer

__all__ = ["DynamicsExplorer"]
