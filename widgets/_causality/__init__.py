"""The explorer of spatial causality."""

from ._explorer import CausalityExplorer

__all__ = ["CausalityExplorer"]
