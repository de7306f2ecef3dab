from ._explorer import FlowExplorer

__all__ = ["FlowExplorer"]
