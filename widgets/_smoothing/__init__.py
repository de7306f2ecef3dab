"""The explorer of soap film smoothing."""

from ._explorer import SmoothingExplorer

__all__ = ["SmoothingExplorer"]
